/** The sysctls and addresses that braid changed, on file so that a crash does not forget them. */
import * as z from "zod/mini";
import type { Host } from "../host/host.ts";
import { StoredJson } from "../host/stored-json.ts";

const assignment = z.object({ interface: z.string(), address: z.string(), length: z.int() });
const schema = z.object({
  version: z.literal(1),
  /** With the values they had before, in the order of change. */
  sysctls: z.array(
    z.object({
      path: z.string().check(z.regex(/^net\/ipv[46]\/(conf\/(?!\.\.\/)[^/]+\/)?\w+$/)),
      value: z.string(),
    }),
  ),
  addresses: z.array(assignment),
});

export type Assignment = z.infer<typeof assignment>;
type Entries = z.infer<typeof schema>;

export class Ledger {
  readonly #file: StoredJson<Entries>;
  #entries: Entries;

  constructor(host: Pick<Host, "files" | "log" | "clock" | "ledgerPath">) {
    this.#file = new StoredJson(host, host.ledgerPath, schema);
    this.#entries = this.#file.read() ?? { version: 1, sysctls: [], addresses: [] };
  }

  get entries(): Readonly<Entries> {
    return this.#entries;
  }

  update(change: Partial<Omit<Entries, "version">>): void {
    this.#entries = { ...this.#entries, ...change };
    const { sysctls, addresses } = this.#entries;
    if (sysctls.length + addresses.length === 0) this.#file.remove();
    else this.#file.write(this.#entries);
  }
}
