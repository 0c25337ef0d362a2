import { UserError } from "../text/user-error.ts";

/** Prints what the user must mend without a stack trace, and sets the exit status. */
export async function reportingErrors(action: () => unknown): Promise<void> {
  try {
    await action();
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    process.stderr.write(`${error.message}\n`);
    process.exitCode = 1;
  }
}
