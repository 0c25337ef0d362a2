import type * as z from "zod/mini";

export interface Answer {
  status: number;
  body: object;
}

/** Reads a request's body, and has `obey` answer it. */
export async function command<Request>(
  schema: z.ZodMiniType<Request>,
  example: string,
  body: string,
  obey: (request: Request) => Promise<Answer>,
): Promise<Answer> {
  let document: unknown;
  try {
    document = JSON.parse(body);
  } catch {
    return { status: 400, body: { error: `the body is no JSON; send one such as ${example}` } };
  }
  const { data, error } = schema.safeParse(document);
  if (data !== undefined) return obey(data);
  const fields = error?.issues.flatMap((issue) =>
    "keys" in issue ? issue.keys : issue.path.map(String),
  );
  return {
    status: 400,
    body: { error: `missing, unknown or of the wrong type: ${fields?.join(", ") || "the body"}` },
  };
}
