import { constants } from "node:os";
import { getSystemErrorMap } from "node:util";

/** A failed system call, with its symbolic code and the kernel's own explanation if it gave one. */
export class SystemError extends Error {
  readonly code: string;

  /** `errno` is negative. */
  constructor(errno: number, explanation?: string) {
    // libuv's list is the one with words, and the shorter.
    const name = Object.entries(constants.errno).find(([, number]) => number === -errno)?.[0];
    const [code, text] = getSystemErrorMap().get(errno) ?? [name ?? `E${-errno}`, "system error"];
    super(`${text} (${code})${explanation ? `: ${explanation}` : ""}`);
    this.code = code;
  }
}

export function codeOf(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined;
  const { code, errno } = error as NodeJS.ErrnoException;
  return code ?? (errno === undefined ? undefined : getSystemErrorMap().get(errno)?.[0]);
}

/** Waits for a call, and takes these failures for success. */
export async function ignoring(codes: readonly string[], call: Promise<unknown>): Promise<void> {
  try {
    await call;
  } catch (error) {
    if (!codes.includes(codeOf(error) ?? "")) throw error;
  }
}
