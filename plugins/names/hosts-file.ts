/** Keeps the mesh's names in a marked block of a hosts file, and leaves the rest as it is. */
const BEGIN = "# BEGIN braid: lines in this block are rewritten";
const END = "# END braid";

export function withMeshHosts(text: string, hosts: readonly (readonly [string, string])[]): string {
  const lines = text === "" ? [] : text.replace(/\n$/, "").split("\n");
  const block = [BEGIN, ...hosts.map(([address, name]) => `${address}\t${name}`).sort(), END];
  const end = lines.lastIndexOf(END);
  const begin = lines.lastIndexOf(BEGIN, end);
  // With a mark missing, we cannot tell our lines from the operator's, so we touch none.
  if (begin < 0 || end < 0) lines.push(...block);
  else lines.splice(begin, end - begin + 1, ...block);
  return `${lines.join("\n")}\n`;
}
