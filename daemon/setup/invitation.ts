/** What a second router must know of the first one's mesh. It holds the key, and is as secret. */
import { stringify } from "smol-toml";
import * as z from "zod/mini";
import { checkAgainst, type Fault } from "../config/faults.ts";
import { radioKeys } from "../config/radio-schema.ts";
import type { Config } from "../config/schema.ts";
import * as setting from "../config/settings.ts";
import { TomlFile } from "../config/toml.ts";
import { METRICS } from "../model/paths/election.ts";
import { DIALECTS } from "../olsr/settings.ts";
import { MAX_KEYS } from "../security/key-file.ts";
import { printable } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";

export const MAX_INVITATION_BYTES = 1024 * 1024;

const { width_mhz, mode, network, bssid, control } = radioKeys;
const cell = setting.table({
  channel: setting.whole(1, 177),
  width_mhz,
  mode,
  network,
  bssid,
  control,
});

const schema = setting.table({
  invitation: z.literal(1, { error: "upgrade braid here, or use the output of `braid invite`" }),
  keys: z.array(z.string()).check(z.maxLength(MAX_KEYS)),
  country: z.optional(setting.text(/^[A-Z]{2}$/, "two capital letters")),
  address_pool: z.optional(setting.prefix()),
  metric: z.optional(setting.choice(METRICS)),
  dialect: z.optional(setting.choice(DIALECTS)),
  strategy: z.optional(setting.text(/^[a-z0-9]{1,32}$/, "a strategy's name")),
  cell: setting.tables("cell", cell),
});

export type Invitation = z.infer<typeof schema>;
export type InvitedCell = Invitation["cell"][number];

export function writeInvitation(
  config: Config,
  keys: string[],
  strategy: string | undefined,
): string {
  const invitation: Invitation = {
    invitation: 1,
    keys,
    country: config.radios.country,
    address_pool: config.node.address_pool,
    metric: METRICS.find((metric) => metric === config.routing.metric),
    dialect: config.olsr.dialect,
    strategy,
    cell: config.interface.flatMap(({ channel, width_mhz, mode, network, bssid, control }) =>
      channel === undefined ? [] : { channel, width_mhz, mode, network, bssid, control },
    ),
  };
  return `# For \`braid init --join\`. It holds the mesh key: keep it secret.\n${stringify(invitation)}\n`;
}

export function readInvitation(name: string, text: string): Invitation {
  if (!/^\s*invitation\s*=/m.test(text))
    throw new UserError(
      printable(
        `${name}: that is no invitation; make one with \`braid invite\` on a router of the mesh`,
      ),
    );
  const file = new TomlFile(name, text);
  const checked = checkAgainst(schema, file.document);
  // A fault quotes its value, which may be the key.
  const discreet = (fault: Fault): Fault => ({
    ...fault,
    message: fault.message.replace(/[\da-f]{8,}/gi, "…"),
  });
  if ("faults" in checked) throw file.errorFor(checked.faults.map(discreet));
  return checked.value;
}
