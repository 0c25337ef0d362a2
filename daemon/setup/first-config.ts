/** The text that `braid init` writes. Pure. */
import type { Draft, DraftTable, Form } from "../config/draft.ts";
import type { Invitation } from "./invitation.ts";
import type { PlannedRadio } from "./radio-plan.ts";

export interface FirstConfig {
  radios: readonly PlannedRadio[];
  /** Interfaces that are no radios, each with an address if it needs one. */
  cables: readonly { name: string; address: string | undefined }[];
  mesh: Omit<Invitation, "invitation" | "keys" | "cell">;
  keyFile: string | undefined;
  isGateway: boolean;
}

function radioTable({ name, radio, isNew, cell }: PlannedRadio): DraftTable {
  const bands = radio.bands.map((band) => band.name).join(" and ");
  return {
    name: "interface",
    isRepeated: true,
    comment: `${radio.name}, with ${bands}. Without an address of its own, it gets one that follows from its MAC address.`,
    settings: { name, radio: isNew ? (radio.mac ?? radio.name) : undefined, ...cell },
    remarks: {
      radio: "braid creates the interface on this radio.",
      channel: "Where all routers start, and where one that is lost looks first.",
      mode: '"mesh" is 802.11s. A Raspberry Pi\'s own radio has "ibss" only. Use the same on all routers.',
    },
  };
}

export function firstConfig(
  { radios, cables, mesh, keyFile, isGateway }: FirstConfig,
  form: Form,
): Draft {
  const unless = (value: string | undefined, usual: string): string | undefined =>
    value === usual ? undefined : value;
  const tables: (DraftTable | false)[] = [
    { name: "node", settings: { address_pool: unless(mesh.address_pool, "10.0.0.0/8") } },
    {
      name: "radios",
      comment: "Whose rules the radios follow.",
      settings: { country: mesh.country },
    },
    ...radios.map(radioTable),
    ...cables.map((settings) => ({
      name: "interface",
      isRepeated: true,
      comment: "Used as it is set up.",
      settings,
    })),
    isGateway && {
      name: "announce",
      isRepeated: true,
      comment:
        "This router offers its Internet to the mesh, while that works. NAT is the firewall's job.",
      settings: { prefix: "0.0.0.0/0" },
    },
    {
      name: "security",
      comment: "Routers with this key trust each other. It signs routing, and encrypts nothing.",
      settings: { key_file: keyFile },
    },
    { name: "routing", settings: { metric: unless(mesh.metric, "ett") } },
    { name: "olsr", settings: { dialect: unless(mesh.dialect, "auto") } },
    { name: "plugins.names", comment: "Shows routers by their host names.", settings: {} },
    mesh.strategy !== undefined && {
      name: `plugins.${mesh.strategy}`,
      comment: "Lets the mesh choose its channels.",
      settings: {},
    },
  ];
  const reference = form === "toml" ? "`man braid.toml`" : "docs/configuration.md";
  return {
    heading: [
      `braid's configuration; ${reference} has every setting.`,
      "After a change, `braid reload --confirm-within 60s` and `braid confirm`.",
    ],
    tables: tables.filter((table) => table !== false),
  };
}
