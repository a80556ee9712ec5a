// It compiles only if an error's code narrows it to its own fields.
import createClient from "openapi-fetch";
import type { paths } from "./shop";

type Responses = paths["/orders"]["post"]["responses"];
type Conflict = Responses[409]["content"]["application/problem+json"];

export function shortage(error: Conflict): number {
  if (error.code === "sold_out") {
    // @ts-expect-error: that is the other error's field
    error.until;
    return error.left;
  }
  return error.until.length;
}

// The guard of docs/openapi.md.
function is<E extends { code?: string }, C extends string>(error: E, code: C): error is Extract<E, { code: C }> {
  return error.code === code;
}

export async function order(): Promise<number> {
  const { error } = await createClient<paths>().POST("/orders", { body: { item: "tea" } });
  if (error && is(error, "sold_out")) return error.left;
  if (error && is(error, "no_credit")) return error.cost - error.balance;
  return 0;
}
