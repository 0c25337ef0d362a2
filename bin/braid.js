#!/usr/bin/env node
import { existsSync } from "node:fs";

const program = new URL("../dist/braid.js", import.meta.url);
if (existsSync(program)) {
  await import(program.href);
} else {
  console.error("braid is not built yet; run `npm install` in its folder");
  process.exitCode = 1;
}
