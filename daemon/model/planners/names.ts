/** Apart from the planners themselves, so that naming one loads none. */
export const PLANNER_NAMES = [
  "auto",
  "priority",
  "fcpra",
  "mvcra-r",
  "mvcra",
  "k-partition",
  "bfs",
  "da1",
  "da2",
  "mip",
] as const;
export type PlannerName = (typeof PLANNER_NAMES)[number];

/** As the papers spell them too: "DA-1", "K-Partition". */
export function plannerNamed(text: string): PlannerName | undefined {
  const bare = (name: string): string => name.toLowerCase().replace(/[-_ ]/g, "");
  return PLANNER_NAMES.find((name) => bare(name) === bare(text));
}
