/**
 * Tells a silent link from a lossy or a crowded one. One unanswered probe only raises suspicion,
 * and with it the pace of probes; the link is silent when so many have gone unanswered that loss
 * cannot explain it, and nothing else has been heard either.
 */
const LEAST_UNANSWERED = { clean: 12, other: 20 };
const CLEAN_LOSS = 0.01;
const MOST_UNANSWERED = 150;
const UNLIKELY = 1e-8;
const SILENCE_MS = 135;

/** While frames still come from the far end, our probes may only be stuck in a full queue. */
const ONE_WAY_SILENCE_MS = 2000;
const SUSPICION_MS = 10;
const ANSWERS_TO_RETURN = 3;
const LOSS_WINDOW = 20;

export class Liveness {
  /** When the link was found silent; undefined while it is not. */
  silentSinceMs: number | undefined;
  /** The share of probes that go unanswered; undefined until enough have been sent. */
  loss: number | undefined;
  lastAnswerMs = Number.NEGATIVE_INFINITY;
  #unanswered = 0;
  #firstUnansweredMs = 0;
  #enoughSentAtMs = 0;
  #lastFrameMs = Number.NEGATIVE_INFINITY;
  #slowestRoundTripMs = 0;
  #answersSinceSilence = 0;
  #window = { sent: 0, answered: 0 };

  /** A far end that has never answered may not know how, so its silence proves nothing. */
  get hasAnswered(): boolean {
    return Number.isFinite(this.lastAnswerMs);
  }

  get isReturning(): boolean {
    return (
      this.silentSinceMs !== undefined &&
      this.#answersSinceSilence > 0 &&
      this.#unanswered < ANSWERS_TO_RETURN
    );
  }

  get isAwaitingAnswer(): boolean {
    return this.#unanswered > 0 && this.hasAnswered && this.silentSinceMs === undefined;
  }

  isSuspect(nowMs: number): boolean {
    const quietMs = nowMs - Math.max(this.#firstUnansweredMs, this.#lastFrameMs);
    return this.isAwaitingAnswer && quietMs > SUSPICION_MS + 2 * this.#slowestRoundTripMs;
  }

  /** Each further probe into the void would only hold up the radio's other frames. */
  get hasSentEnough(): boolean {
    return this.#unanswered >= this.#unansweredNeeded();
  }

  noteSent(count: number, nowMs: number): void {
    if (this.#unanswered === 0) this.#firstUnansweredMs = nowMs;
    if (this.#unanswered < this.#unansweredNeeded()) this.#enoughSentAtMs = nowMs;
    this.#unanswered += count;
    if (this.silentSinceMs === undefined && this.hasAnswered) this.#window.sent += count;
  }

  noteFrames(nowMs: number): void {
    this.#lastFrameMs = nowMs;
  }

  noteAnswers(count: number, roundTripMs: number, nowMs: number): void {
    this.#unanswered = 0;
    this.#slowestRoundTripMs = Math.max(roundTripMs, 0.8 * this.#slowestRoundTripMs);
    if (this.silentSinceMs !== undefined) {
      this.#answersSinceSilence += count;
      if (this.#answersSinceSilence >= ANSWERS_TO_RETURN) this.silentSinceMs = undefined;
    } else if (this.hasAnswered) {
      this.#countAnswers(count);
    }
    this.lastAnswerMs = nowMs;
  }

  judge(nowMs: number): void {
    if (!this.isAwaitingAnswer || this.#unanswered < this.#unansweredNeeded()) return;
    // Those probes must have had the time to come back.
    if (nowMs - this.#enoughSentAtMs < 2 * this.#slowestRoundTripMs) return;
    const patienceMs = SILENCE_MS + 2 * this.#slowestRoundTripMs;
    const waitedMs = nowMs - this.#firstUnansweredMs;
    const isAllQuiet = nowMs - this.#lastFrameMs >= patienceMs;
    if (waitedMs < (isAllQuiet ? patienceMs : Math.max(patienceMs, ONE_WAY_SILENCE_MS))) return;
    this.silentSinceMs = nowMs;
    this.#answersSinceSilence = 0;
    this.#window = { sent: 0, answered: 0 };
  }

  #unansweredNeeded(): number {
    const needed = Math.log(UNLIKELY) / Math.log(Math.min(this.loss ?? 0, 0.99));
    const least = LEAST_UNANSWERED[(this.loss ?? 1) < CLEAN_LOSS ? "clean" : "other"];
    return Math.min(Math.max(needed, least), MOST_UNANSWERED);
  }

  #countAnswers(count: number): void {
    this.#window.answered += count;
    if (this.#window.sent < LOSS_WINDOW) return;
    const loss = Math.max(0, 1 - this.#window.answered / this.#window.sent);
    this.loss = this.loss === undefined ? loss : 0.75 * this.loss + 0.25 * loss;
    this.#window = { sent: 0, answered: 0 };
  }
}
