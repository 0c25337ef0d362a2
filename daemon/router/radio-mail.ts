import { type Address, familyOf } from "../net/address.ts";
import type { Mail } from "../olsr/mail.ts";
import type { Coordinator } from "../radio/coordinator.ts";
import type { Inquiry } from "../radio/inquiry.ts";
import {
  CHANNELS_TOPIC,
  type ChangeName,
  decodeStep,
  encodeStep,
  reportOf,
  type Step,
  type StepContent,
} from "../radio/messages.ts";
import type { Participant } from "../radio/participant.ts";
import { type StaleStations, UNHEARD_TOPIC } from "../radio/stale-stations.ts";
import type { Surroundings } from "../radio/surroundings.ts";
import type { FamilyRouter } from "./family-router.ts";

export interface RadioMailParts {
  around: Surroundings;
  mail: Mail;
  family(): FamilyRouter | undefined;
  coordinator: Coordinator;
  participant: Participant;
  inquiry: Inquiry;
  staleStations: StaleStations;
}

export class RadioMail {
  readonly #parts: RadioMailParts;

  constructor(parts: RadioMailParts) {
    this.#parts = parts;
  }

  /** False if the topic is none of ours. */
  receive(topic: string, payload: Uint8Array, from: Address): boolean {
    const { staleStations, around } = this.#parts;
    if (topic === UNHEARD_TOPIC) staleStations.receive(payload, from);
    const step = topic === CHANNELS_TOPIC ? decodeStep(payload) : undefined;
    if (step !== undefined && step.to === around.self()) this.#follow(step, from);
    return topic === UNHEARD_TOPIC || topic === CHANNELS_TOPIC;
  }

  #follow(step: Step, from: Address): void {
    const { around, coordinator, participant, inquiry } = this.#parts;
    const { self, trustsMesh } = around;
    const name = { id: step.id, coordinator: step.coordinator };
    if (step.kind === "report") {
      coordinator.noteReport(step.id, from, step);
      if (step.stage === "verified") this.#answerInquiry(name, from);
    } else if (step.kind === "outcome") {
      if (!trustsMesh && from !== self() && step.coordinator === self()) return;
      participant.conclude(name, step.isKept);
      inquiry.conclude(name, step.isKept);
      if (from === step.coordinator) this.send(from, name, reportOf("done"));
    } else if (from === step.coordinator) {
      if (step.kind === "proposal") participant.consider(name, step);
      else participant.commit(name, step);
    }
  }

  #answerInquiry(name: ChangeName, from: Address): void {
    const { around, coordinator } = this.#parts;
    const isKept = around.assignment.wasKept(name.id);
    const isDropped = name.coordinator === around.self() && !coordinator.isDeciding(name.id);
    if (isKept || isDropped) this.send(from, name, { kind: "outcome", isKept });
  }

  /** To a neighbour by broadcast too, which needs no route and crosses a control channel. */
  send(to: Address, { id, coordinator }: ChangeName, content: StepContent): void {
    const { mail, around } = this.#parts;
    const payload = encodeStep({ ...content, id, coordinator, to });
    const family = this.#parts.family();
    if (to === family?.olsr.address) {
      around.host.clock.after(0, () => this.receive(CHANNELS_TOPIC, payload, to));
    } else if (family?.transmitter.family === familyOf(to)) {
      void mail.send({ node: to }, CHANNELS_TOPIC, payload, false);
      if (family.olsr.neighbourhood.neighbours.has(to))
        void mail.send("neighbours", CHANNELS_TOPIC, payload, false);
    }
  }
}
