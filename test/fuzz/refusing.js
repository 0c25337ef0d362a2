/** A parser may refuse as it is meant to. Anything else that it throws is a fault. */
export function refusing(Refusal, read) {
  try {
    return read();
  } catch (error) {
    if (error instanceof Refusal) return undefined;
    throw error;
  }
}
