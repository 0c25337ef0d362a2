import { readFileSync } from "node:fs";
import { LinuxRadios } from "../../daemon/linux/wifi/radios.ts";
import { runContract } from "../support/radio-contract.js";

const [a, b] = process.argv.slice(2).map((name) => ({
  name,
  radios: new LinuxRadios(),
  mac: readFileSync(`/sys/class/net/${name}/address`, "utf8").trim(),
}));
console.log(JSON.stringify(await runContract(a, b)));
for (const { radios } of [a, b]) radios.close();
