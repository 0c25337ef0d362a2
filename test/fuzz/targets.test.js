import { readdirSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { targetAmong } from "./members.js";

test.each(readdirSync("test/fuzz/targets"))(
  "the fuzzer's target %s reads its seeds",
  async (file) => {
    const { fuzz, seeds } = (await import(`./targets/${file.replace(".js", "")}.js`)).default;
    for (const seed of await seeds())
      expect(await fuzz(Buffer.from(seed))).toSatisfy((read) => read && !(read instanceof Error));
  },
);

test("a mesh target notices a plugin that an input has brought down", async () => {
  vi.spyOn(console, "error").mockImplementation(() => {});
  const start = (context) =>
    context
      .channel({ encode: () => ({ finish: () => Uint8Array.of() }), decode: (bytes) => bytes })
      .onMessage(([first]) => {
        if (first === 7) throw new Error("planted");
      });
  const { fuzz } = targetAmong(
    { defaults: { signed: true }, braid: { plugins: { frail: { path: "frail.js" } } } },
    { modules: { "frail.js": { contract: 1, start } } },
  );
  await fuzz(Buffer.from("\x02frail\n\x06"));
  await expect(fuzz(Buffer.from("\x02frail\n\x07"))).rejects.toThrow("planted");
});
