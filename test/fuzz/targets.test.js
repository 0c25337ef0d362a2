import { readdirSync } from "node:fs";
import { expect, test } from "vitest";

test.each(readdirSync("test/fuzz/targets"))(
  "the fuzzer's target %s reads its seeds",
  async (file) => {
    const { fuzz, seeds } = (await import(`./targets/${file.replace(".js", "")}.js`)).default;
    for (const seed of await seeds())
      expect(await fuzz(Buffer.from(seed))).toSatisfy((read) => read && !(read instanceof Error));
  },
);
