import fc from "fast-check";
import { expect, test } from "vitest";
import { addressBytes, parseAddress, readAddress } from "../../../daemon/net/address.ts";
import { isRoutable, networkOf, parseAddressWithLength } from "../../../daemon/net/prefix.ts";

test("an address survives the trip through bytes and text", () => {
  const bytes = fc.oneof(
    ...[4, 16].map((size) => fc.uint8Array({ minLength: size, maxLength: size })),
  );
  fc.assert(
    fc.property(bytes, (raw) => {
      const text = readAddress(raw, 0, raw.length === 4 ? 4 : 6);
      expect(addressBytes(text)).toEqual(raw);
      expect(parseAddress(text.toUpperCase())).toBe(text);
    }),
  );
});

test.each([
  "",
  "1.2.3",
  "010.0.0.1",
  "1.2.3.4/33",
  "1.2.3.4/",
  "fe80::1%eth0",
  "::/129",
  "0x7f.0.0.1",
])("%j is refused", (text) => expect(parseAddressWithLength(text)).toBeUndefined());

test("host bits are cleared", () => {
  expect(networkOf({ address: "198.51.100.121", length: 7 })).toBe("198.0.0.0/7");
  expect(networkOf({ address: "2001:db8:ffff::1", length: 33 })).toBe("2001:db8:8000::/33");
});

test("only unicast networks are routable", () => {
  const good = ["0.0.0.0/0", "0.0.0.0/1", "10.0.0.0/8", "::/0", "2000::/3", "fd00::/8"];
  const bad = [
    "0.0.0.0/8",
    "127.0.0.0/8",
    "224.0.0.0/4",
    "::1/128",
    "fe80::/64",
    "ff02::/16",
    "::ffff:0:0/96",
  ];
  expect([...good, ...bad].filter(isRoutable)).toEqual(good);
});
