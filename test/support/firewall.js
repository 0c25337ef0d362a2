import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { onTestFinished } from "vitest";
import { bundled } from "./guest.js";

/** A shell script that replaces all of nftables' rules. */
export const nft = (rules) => `nft -f - <<'END'\nflush ruleset\n${rules}\nEND`;

/** A table with one base chain for each hook that is given. `more` holds its sets and other chains. */
export function table(chains, more = "", policy = "drop") {
  const baseChains = Object.entries(chains).map(([hook, rules]) => {
    const type = hook === "postrouting" ? "nat" : "filter";
    const fallback = hook === "input" || hook === "forward" ? policy : "accept";
    return `chain ${hook} { type ${type} hook ${hook} priority 0; policy ${fallback};\n${rules}\n}`;
  });
  return `table inet filter {\n${more}\n${baseChains.join("\n")}\n}`;
}

/** The rules that the manual of the first release gave, on a router that drops all else. */
export const BRAID0_ONLY = {
  input: `ct state established,related accept
    iifname { "braid0", "wlan0", "wlan1" } udp dport 698 accept
    iifname braid0 tcp dport 22 accept`,
  forward: "iifname braid0 oifname braid0 accept",
};

/**
 * The real firewall port, in a namespace with wlan0 and wlan1 that ends with the test. The function
 * that this returns runs a script there, and then reads the firewall.
 */
export async function firewallNamespace(env = {}) {
  const program = await bundled("test/support/firewall-in-namespace.js");
  const child = spawn("unshare", ["--net", process.execPath, program], {
    env: { ...process.env, ...env },
    stdio: ["pipe", "pipe", "inherit"],
  });
  onTestFinished(() => child.kill("SIGKILL"));
  const answers = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const run = async (script = "", { reads = true, frames = {} } = {}) => {
    child.stdin.write(`${JSON.stringify({ script, reads, frames })}\n`);
    const { value } = await answers.next();
    if (value === undefined) throw new Error(`this script failed: ${script}`);
    return JSON.parse(value);
  };
  await run("ip link add wlan0 type veth peer name wlan1", { reads: false });
  return run;
}
