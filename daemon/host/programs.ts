/** Other programs, for plugins. No shell reads a command. */
export interface Exit {
  /** Null if it was ended. */
  status: number | null;
  /** The last MiB of each. */
  stdout: string;
  stderr: string;
}

export interface Programs {
  /** `signal` ends it. Rejects if it cannot be started. */
  run(command: readonly string[], timeMs: number, signal: AbortSignal): Promise<Exit>;
}
