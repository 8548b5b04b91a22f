// Requests that several tests make.

import { addToken } from "../../src/service/auth/tokens.js";
import { SYSTEM } from "../support/service.js";

export const subjectOf = (user) => (user === "anonymous" ? { type: "anonymous" } : { type: "user", id: user });

export const question = (user, right, mailbox, ip) => ({
  subject: subjectOf(user),
  action: { name: right },
  resource: { type: "mailbox", id: mailbox },
  context: { ip },
});

let made = 0;

export const tokenFor = ({ service }, role, terms) =>
  addToken(service, SYSTEM, `t${made++}`, { roles: [role], domains: [], subtrees: [], expires: null, ...terms });

/** Every result of an AuthZEN search, page by page. */
export async function searchAll(client, kind, body, limit) {
  const results = [];
  for (let token; token !== ""; ) {
    const {
      status,
      text,
      body: answer,
    } = await client.post(`/access/v1/search/${kind}`, { ...body, page: { token, limit } });
    if (status !== 200) throw new Error(`${status} ${text}`);
    results.push(...answer.results.map(({ id, name }) => id ?? name));
    token = answer.page.next_token;
  }
  return results;
}

/** Every item of a mailbox listing, page by page. */
export async function listAll(client, path, query) {
  const items = [];
  for (let after = ""; after !== null; ) {
    const { body } = await client.get(path, { ...query, after });
    items.push(...body.mailboxes);
    after = body.next;
  }
  return items;
}

/** A route's own example, as the path and options of `send`. */
export function exampleOf({ path, example = {} }) {
  return [path.replace(/\*$/, example.rest ?? "x"), { query: example.query, body: example.body }];
}
