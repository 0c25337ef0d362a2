/** Whether a test file starts real daemons, whose timers do not wait for a busy machine. */
export const runsInRealTime = (path) =>
  /\/test\/(vm|system|native|packaging|lab)\/[^/]+$/.test(path) && !path.endsWith("chaos.test.js");
