import fc from "fast-check";
import { expect, test } from "vitest";
import { Bindings } from "../../../daemon/labels/bindings.ts";
import { decodePaces, encodePaces } from "../../../daemon/routing/paces.ts";
import { seededRandom } from "../../../lab/scenario/random.ts";
import { chain, grid, overhear, simulate, view } from "../../support/sim.js";

const entries = (machine) => [...machine.kernel.packetPath.labels.items.values()];
const nextMachine = (mesh, { bundle }) => bundle && mesh.machine(bundle);

/** Every label that a kernel would push must mean the same endpoint at the next hop, or nothing. */
function misleadingLabels(mesh) {
  return mesh.machines.flatMap((machine) =>
    entries(machine).filter((entry) => {
      const there =
        entry.out && entries(nextMachine(mesh, entry)).find(({ label }) => label === entry.out);
      return there && there.binding.endpoint !== entry.binding.endpoint;
    }),
  );
}

function expectWholePaths(mesh) {
  for (const source of mesh.machines) {
    expect(entries(source).length).toBeGreaterThanOrEqual(mesh.machines.length);
    for (const first of entries(source)) {
      let [machine, entry] = [source, first];
      for (let hop = 0; entry.bundle !== undefined && hop < 20; hop++) {
        const { out } = entry;
        machine = nextMachine(mesh, entry);
        entry = entries(machine).find(({ label }) => label === out);
      }
      expect(machine.node.address).toBe(first.binding.endpoint);
    }
  }
}

/** Addresses that all want the same label, so that nodes must disagree on who gets it. */
function collidingAddresses(count) {
  const labelOf = (address) => {
    const bindings = new Bindings(4, 1, []);
    bindings.update([address], 0);
    return bindings.byEndpoint.get(address).label;
  };
  const all = Array.from({ length: 60_000 }, (_, index) => `198.19.${index >> 8}.${index & 255}`);
  return all.filter((address) => labelOf(address) === labelOf(all[1])).slice(0, count);
}

test("without a gateway there are no labels, and with one every path is labelled to its end", async () => {
  const mesh = await simulate(
    grid(3, {
      node: [{ name: "n9", announce: ["0.0.0.0/0"] }],
      event: [{ at_s: 0, action: "uplink", node: "n9", state: "down" }],
    }),
    10,
  );
  expect(view(mesh, "n1", "labels")).toEqual([]);
  await mesh.act({ action: "uplink", node: "n9", state: "up" });
  await mesh.advance(6000);
  expectWholePaths(mesh);
  const heard = overhear(mesh);
  await mesh.advance(300_000);
  expect(heard.filter(({ content }) => content.kind.startsWith("label"))).toEqual([]);
});

test.each([1, 2, 3, 4])(
  "through loss, cuts, crashes and reboots no label misleads, and all paths mend (seed %i)",
  async (seed) => {
    const node = collidingAddresses(9).map((address, index) => ({
      name: `n${index + 1}`,
      address,
      announce: index === 4 ? ["0.0.0.0/0"] : [],
    }));
    const mesh = await simulate(grid(3, { seed, node, defaults: { loss: 0.15 } }), 15);
    expect(
      new Set(
        mesh.machines.map(
          (machine) =>
            entries(machine).find(({ binding }) => binding.endpoint === node[0].address).label,
        ),
      ).size,
    ).toBeGreaterThan(1);
    const random = seededRandom(seed);
    const watch = async (seconds) => {
      for (let step = 0; step < seconds * 10; step++) {
        await mesh.advance(100);
        expect(misleadingLabels(mesh)).toEqual([]);
      }
    };
    for (let round = 0; round < 12; round++) {
      const name = `n${1 + Math.floor(random() * 9)}`;
      const action = ["cut", "crash", "stop"][round % 3];
      await mesh.act({ action, node: name });
      await watch(action === "crash" ? 1 : 8);
      await mesh.act({ action: action === "cut" ? "restore" : "start", node: name });
      await watch(5);
    }
    await mesh.act({ action: "disturb", loss: 0 });
    await watch(40);
    expectWholePaths(mesh);
  },
);

test("a label is not given to another endpoint until no flow can be using it", () => {
  const [first, second, third] = collidingAddresses(3);
  const bindings = new Bindings(4, 1, []);
  bindings.update([first], 0);
  const { label } = bindings.byEndpoint.get(first);
  bindings.update([second], 1000);
  expect(bindings.byEndpoint.get(second).label).not.toBe(label);
  bindings.update([second, third], 700_000);
  expect(bindings.byEndpoint.get(third).label).toBe(label);
});

test("with more endpoints than labels, the first are served and no label is given twice", () => {
  const bindings = new Bindings(6, 1, []);
  bindings.update(
    Array.from({ length: 3000 }, (_, index) => `2001:db8::${(index + 1).toString(16)}`),
    0,
  );
  const labels = [...bindings.byEndpoint.values()].map(({ label }) => label);
  expect(new Set(labels).size).toBe(1919);
  expect(Math.max(...labels)).toBeLessThan(4095);
});

test("a restarted relay keeps its promises, and its neighbours' tables do not stir", async () => {
  const mesh = await simulate(chain(4, { node: [{ name: "n4", announce: ["0.0.0.0/0"] }] }), 20);
  const changes = [];
  for (const { kernel } of mesh.machines)
    kernel.packetPath.labels.onChange = (verb, entry) => changes.push([verb, entry]);
  await mesh.act({ action: "crash", node: "n2" });
  await mesh.act({ action: "start", node: "n2" });
  await mesh.advance(20_000);
  expect(changes).toEqual([]);
});

test("any bytes pass for bundle costs, and real ones survive the trip", () => {
  fc.assert(
    fc.property(fc.uint8Array(), (bytes) => decodePaces(bytes, 4).size <= bytes.length / 5),
  );
  const paces = new Map([
    ["2001:db8::1", -13],
    ["2001:db8::2", 20],
  ]);
  expect(decodePaces(encodePaces(paces, 6), 6)).toEqual(paces);
});
