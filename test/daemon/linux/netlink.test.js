import fc from "fast-check";
import { expect, test } from "vitest";
import { readInterfaceAddress, readLink } from "../../../daemon/linux/interfaces.ts";
import { asText } from "../../../daemon/linux/log.ts";
import {
  attribute,
  decodeNetlink,
  encodeNetlink,
  readAttributes,
} from "../../../daemon/linux/netlink/codec.ts";
import { readRoute } from "../../../daemon/linux/routes.ts";

const bytes = fc.uint8Array({ size: "medium" }).map((raw) => Buffer.from(raw));

test("attributes survive the trip through a message", () => {
  fc.assert(
    fc.property(
      fc.uniqueArray(fc.tuple(fc.nat(0x3fff), bytes), { selector: ([type]) => type }),
      (entries) => {
        const payload = Buffer.concat(entries.map(([type, value]) => attribute(type, value)));
        const [message] = decodeNetlink(
          encodeNetlink({ type: 16, flags: 0, sequence: 1, port: 2, payload }),
        );
        expect([...readAttributes(message.payload)]).toEqual(entries);
      },
    ),
  );
});

test("no reply, however garbled, makes a reader throw", () => {
  const attributes = fc
    .array(fc.tuple(fc.nat(20), bytes))
    .map((all) => all.map(([type, value]) => attribute(type, value)));
  fc.assert(
    fc.property(fc.constantFrom(0, 8, 12, 16), attributes, bytes, (header, parts, tail) => {
      const payload = Buffer.concat([Buffer.alloc(header, 2), ...parts, tail]);
      for (const read of [decodeNetlink, readLink, readInterfaceAddress, readRoute])
        expect(() => read(payload)).not.toThrow();
    }),
  );
});

test("a log entry is one line of plain text, whatever is in it", () => {
  const entry = JSON.stringify({
    level: "warn",
    time: "T",
    msg: "a\nb",
    node: "198.18.0.1",
    cause: "x \u001b[2J\u009b",
  });
  expect(asText(entry, "journal")).toBe(
    '<4>a\\u000ab node=198.18.0.1 cause="x \\u001b[2J\\u009b"\n',
  );
  expect(asText(entry, "procd")).toMatch(/^warn: a\\u000ab node=198.18.0.1 /);
});
