/**
 * Which channel each radio is to be on, and why. The last good assignment is on file; trials and
 * searches and rests only lie on top of it, so that a crash or a power cut undoes them.
 */
import * as z from "zod/mini";
import type { Host } from "../host/host.ts";
import type { Tuning } from "../host/radios.ts";
import { StoredJson } from "../host/stored-json.ts";
import { isRest, isSameTuning } from "../model/channels.ts";
import { parseAddress } from "../net/address.ts";
import type { ManagedRadio } from "./settings.ts";

const KEPT_CHANGES = 16;

const tuning = z.object({ channel: z.int(), widthMhz: z.int() });
const address = z.string().check(z.refine((text) => parseAddress(text) === text));

/** A change that we have verified, and whose outcome we have not heard. */
const doubt = z.object({
  id: z.int(),
  coordinator: address,
  reason: z.string(),
  moves: z.array(z.object({ radio: z.string(), to: tuning, partners: z.array(address) })),
});

const schema = z.object({
  version: z.literal(1),
  radios: z.array(
    z.object({
      name: z.string(),
      configured: tuning,
      tuning,
      previous: tuning,
      reason: z.string(),
    }),
  ),
  doubt: z.optional(doubt),
  /** The latest changes that were kept, for those who ask. */
  kept: z.array(z.int()),
  /** How many nodes with radios the mesh has had. */
  meshSize: z.int(),
  /** An earlier file was damaged or could not be written, and the search has yet to make up for it. */
  hasForgotten: z.optional(z.boolean()),
});

type Stored = z.infer<typeof schema>;
export type Doubt = z.infer<typeof doubt>;

export interface Choice {
  tuning: Tuning;
  reason: string;
}

/** In order of precedence. */
const EXCURSIONS = ["trial", "inquiry", "search"] as const;
export type Excursion = (typeof EXCURSIONS)[number];

export function assignmentPath({ stateDirectory }: Pick<Host, "stateDirectory">): string {
  return `${stateDirectory}/channels.json`;
}

export class Assignment {
  readonly #file: StoredJson<Stored>;
  readonly #radios: readonly ManagedRadio[];
  readonly #changed: () => void;
  readonly #excursions = new Map<Excursion, ReadonlyMap<string, Choice>>();
  readonly #resting = new Map<string, Choice>();
  #stored: Stored;
  /** Whether there is a file: none yet, one, or none because the disk does not take it. */
  #filing: "none" | "filed" | "refused";
  /** Of radios that the operator has edited; a trial of that may yet be undone. */
  readonly #overruled: Stored["radios"];

  /** `earlier` is the one that this replaces in a reload. */
  constructor(
    host: Host,
    radios: readonly ManagedRadio[],
    changed: () => void,
    earlier?: Assignment,
  ) {
    this.#file = new StoredJson(host, assignmentPath(host), schema);
    this.#radios = radios;
    this.#changed = changed;
    const [filed, unfiled] = [this.#file.read(), earlier ? earlier.#unfiled : undefined];
    const stored = filed ?? unfiled ?? { version: 1, radios: [], kept: [], meshSize: 0 };
    this.#filing = filed ? "filed" : unfiled ? "refused" : "none";
    // An operator who edits a radio's channel means it.
    const stillHolds = ({ name, configured }: Stored["radios"][number]): boolean => {
      const radio = radios.find((each) => each.name === name);
      return isSameTuning(radio?.configured, configured) && !radio?.isControl;
    };
    this.#stored = { ...stored, radios: stored.radios.filter(stillHolds) };
    this.#overruled = stored.radios.filter((each) => !stillHolds(each));
    if (this.#file.isDamaged && !unfiled) this.#stored.hasForgotten = true;
    if (this.#stored.radios.length < stored.radios.length) this.#store({ doubt: undefined });
  }

  get doubt(): Doubt | undefined {
    return this.#stored.doubt;
  }

  get meshSize(): number {
    return this.#stored.meshSize;
  }

  get hasForgotten(): boolean {
    return this.#stored.hasForgotten ?? false;
  }

  get excursion(): Excursion | undefined {
    return EXCURSIONS.find((kind) => this.#excursions.has(kind));
  }

  lastGood(radio: ManagedRadio): Choice & { previous: Tuning } {
    const { name, configured, isControl } = radio;
    const reason = isControl ? "the control channel" : "configured";
    return (
      this.#stored.radios.find((each) => each.name === name) ?? {
        tuning: configured,
        previous: configured,
        reason,
      }
    );
  }

  wanted(radio: ManagedRadio): Choice {
    const away = this.excursion && this.#excursions.get(this.excursion)?.get(radio.name);
    return away ?? this.#resting.get(radio.name) ?? this.lastGood(radio);
  }

  get isResting(): boolean {
    return this.#resting.size > 0;
  }

  /** Gives the radios that were resting. */
  wake(): string[] {
    const names = [...this.#resting.keys()];
    this.#resting.clear();
    if (names.length > 0) this.#changed();
    return names;
  }

  wasKept(id: number): boolean {
    return this.#stored.kept.includes(id);
  }

  /** No choices end the excursion. */
  setExcursion(kind: Excursion, choices: ReadonlyMap<string, Choice> | undefined): void {
    if (choices?.size) this.#excursions.set(kind, choices);
    else if (!this.#excursions.delete(kind)) return;
    this.#changed();
  }

  /** True if there were any. */
  endExcursions(): boolean {
    const hadAny = this.#excursions.size + this.#resting.size > 0;
    this.#excursions.clear();
    this.#resting.clear();
    return hadAny;
  }

  setDoubt(doubt: Doubt | undefined): void {
    if (doubt !== this.#stored.doubt) this.#store({ doubt });
  }

  endForgetting(): void {
    if (this.hasForgotten) this.#store({ hasForgotten: undefined });
  }

  setMeshSize(meshSize: number): void {
    this.#store({ meshSize });
  }

  /** Makes these the last good channels. `id` names the change that led there, and ends its doubt. */
  keep(choices: ReadonlyMap<string, Choice>, id?: number): void {
    for (const [name, choice] of choices)
      if (isRest(choice.tuning)) this.#resting.set(name, choice);
      else this.#resting.delete(name);
    const radios = this.#radios.flatMap((radio) => {
      const { name, configured } = radio;
      const [before, choice] = [this.lastGood(radio), choices.get(name)];
      if (
        choice === undefined ||
        isRest(choice.tuning) ||
        isSameTuning(choice.tuning, before.tuning)
      )
        return this.#stored.radios.filter((each) => each.name === name);
      return [{ name, configured, ...choice, previous: before.tuning }];
    });
    const { kept, doubt } = this.#stored;
    const change = {
      radios,
      kept: id === undefined || kept.includes(id) ? kept : [...kept, id].slice(-KEPT_CHANGES),
      doubt: doubt?.id === id && choices.size > 0 ? undefined : doubt,
    };
    if (JSON.stringify({ ...this.#stored, ...change }) !== JSON.stringify(this.#stored))
      this.#store(change);
    this.#changed();
  }

  #store(change: Partial<Stored>): void {
    this.#stored = { ...this.#stored, ...change };
    if (this.#file.write(this.#stored)) this.#filing = "filed";
    else if (this.#filing === "none") {
      // Such a disk may have refused the file of an earlier run too.
      this.#stored.hasForgotten = true;
      this.#filing = "refused";
    }
  }

  /** What is held in memory alone. */
  get #unfiled(): Stored | undefined {
    const radios = [...this.#stored.radios, ...this.#overruled];
    return this.#filing === "refused" ? { ...this.#stored, radios } : undefined;
  }
}
