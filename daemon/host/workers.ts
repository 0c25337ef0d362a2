/** Runs a plugin's long computation off the event loop. */
export interface Task {
  plugin: string;
  job: string;
  input: unknown;
  timeMs: number;
}

export interface Workers {
  /** `signal` ends it early. */
  run(task: Task, signal: AbortSignal): Promise<unknown>;
}
