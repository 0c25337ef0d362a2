/** What `--json` prints. */
export function printJson(document: unknown): void {
  console.log(JSON.stringify(document, null, 2));
}
