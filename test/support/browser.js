// Real Chromium, and a way from it into a lab's node, as `ssh -L` would give.

import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { chromium } from "playwright-core";
import { onTestFinished } from "vitest";
import { onPath } from "./lab.js";

export const hasChromium = onPath("chromium");

/** It reaches nothing but this machine, where every name under .test leads. */
export async function startBrowser() {
  const browser = await chromium.launch({
    executablePath: execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim(),
    args: [
      "--disable-gpu",
      "--disable-quic",
      "--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ],
  });
  onTestFinished(() => browser.close());
  return browser;
}

/** Also gives all that goes wrong in it, and all that it asks for. */
export async function openPage(browser, url, options = {}) {
  const page = await browser.newPage({ viewport: { width: 1280, height: 900 }, ...options });
  const [faults, requests] = [[], []];
  page.setDefaultTimeout(120_000);
  page.on("pageerror", (error) => faults.push(error.message));
  page.on(
    "console",
    (message) => ["error", "warning"].includes(message.type()) && faults.push(message.text()),
  );
  page.on("request", (request) => requests.push(request.url()));
  await page.goto(url);
  return { page, faults, requests };
}

/** Gives its port. */
export async function listening(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return server.address().port;
}

export async function tunnelTo(lab, node, port) {
  const path = lab.file(lab.node(node), "tunnel.sock");
  const relay = `const net = require("net");
    net.createServer((near) => {
      const far = net.connect(${port}, "127.0.0.1");
      for (const end of [near, far]) end.on("error", () => [near, far].map((each) => each.destroy()));
      near.pipe(far).pipe(near);
    }).listen(process.argv[1], () => console.log("up"));`;
  await once(lab.spawn(lab.node(node), [process.execPath, "-e", relay, path]).stdout, "data");
  return listening(
    createServer((near) => {
      const far = connect(path);
      for (const end of [near, far])
        end.on("error", () => [near, far].map((each) => each.destroy()));
      near.pipe(far).pipe(near);
    }),
  );
}
