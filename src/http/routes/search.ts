import { createHash } from "node:crypto";
import { z } from "zod";
import { privilegesOf } from "../../mailbox/rights.js";
import {
  effectiveRights,
  foreignPrivileges,
  foreignResourcesOpenTo,
  mailboxesOpenTo,
} from "../../service/decisions.js";
import { type Page, type PageWanted, pageOf } from "../../service/paging.js";
import { subjectsOfForeign, subjectsOfMailbox } from "../../service/subject-search.js";
import {
  action,
  context,
  foreignResourceOf,
  MAILBOX,
  personOf,
  resource,
  rightsOfAction,
  subject,
  text,
} from "../authzen.js";
import { HttpError } from "../failures.js";
import { route } from "../route.js";
import { gaps } from "../writes.js";

const USUAL_LIMIT = 1000;
const MOST_RESULTS = 10_000;

const page = z.object({ token: z.string().max(16_384).optional(), limit: z.int().min(0).optional() }).optional();

const typed = z.object({ type: text });
const entity = z.object({ type: z.string(), id: z.string() });

const answerOf = <T extends z.ZodType>(result: T) =>
  z.object({ page: z.object({ next_token: z.string(), count: z.int() }), results: z.array(result) });

type Named = { readonly name: string };

/** A token is the last name given, the limit, and a digest of the search, which must not change between pages. */
class Paging {
  readonly wanted: PageWanted;
  readonly #digest: string;

  constructor({ page: { token, limit } = {}, ...search }: { page?: z.infer<typeof page> }) {
    this.#digest = createHash("sha256").update(JSON.stringify(search)).digest("hex").slice(0, 16);
    const capped = limit === undefined ? undefined : Math.min(limit, MOST_RESULTS);
    this.wanted = { limit: capped ?? USUAL_LIMIT };
    if (!token) return;
    const [, digest, earlier, after] = /^(\w+) (\d{1,5}) (.*)$/s.exec(Buffer.from(token, "base64url").toString()) ?? [];
    // The specification's own example leaves the limit out of the second request.
    if (digest !== this.#digest || (capped ?? Number(earlier)) !== Number(earlier)) {
      throw new HttpError("invalid", "page.token: it belongs to another search or limit.", { field: "page.token" });
    }
    this.wanted = { after, limit: Math.min(Number(earlier), MOST_RESULTS) };
  }

  answer<T>({ items, next }: Page<Named>, resultOf: (name: string) => T) {
    const token = next === undefined ? "" : `${this.#digest} ${this.wanted.limit} ${next}`;
    const results = items.map(({ name }) => resultOf(name));
    return { page: { next_token: Buffer.from(token).toString("base64url"), count: results.length }, results };
  }

  cut(names: readonly string[]): Promise<Page<Named>> {
    return pageOf(
      names.map((name) => ({ name })),
      this.wanted,
    );
  }
}

const [alice, read, finance] = [{ type: "user", id: "alice" }, { name: "read" }, { type: "mailbox", id: "Finance" }];

export const routes = [
  route({
    method: "POST",
    path: "/access/v1/search/subject",
    summary: "AuthZEN: who may do this to a resource",
    guard: "RIGHTS_QUERY, and GROUP_READ for the members of groups",
    frequent: true,
    body: z.object({ subject: typed, action, resource, context, page }),
    example: { body: { subject: { type: "user" }, action: read, resource: finance } },
    answer: answerOf(entity).extend({ context: z.object({ gaps }) }),
    async handle({ service, actor, body }) {
      const { subject, action, resource, context } = body;
      const paging = new Paging(body);
      const search = { ...paging.wanted, anonymous: subject.type !== "user", ip: context?.ip };
      const found = await (resource.type === MAILBOX
        ? subjectsOfMailbox(service, actor, resource.id, rightsOfAction(service, action), search)
        : subjectsOfForeign(service, actor, foreignResourceOf(resource), action.name, search));
      const shown = ["user", "anonymous"].includes(subject.type) ? found : await paging.cut([]);
      return { ...paging.answer(shown, (id) => ({ type: subject.type, id })), context: { gaps: found.gaps } };
    },
  }),
  route({
    method: "POST",
    path: "/access/v1/search/resource",
    summary: "AuthZEN: the resources that someone may do this to",
    guard: "RIGHTS_QUERY on each, unless callers ask about themselves",
    frequent: true,
    body: z.object({ subject, action, resource: typed, context, page }),
    example: { body: { subject: alice, action: read, resource: { type: "mailbox" } } },
    answer: answerOf(entity),
    async handle({ service, actor, body }) {
      const { action, resource } = body;
      const paging = new Paging(body);
      const found =
        resource.type === MAILBOX
          ? await mailboxesOpenTo(service, actor, personOf(body), rightsOfAction(service, action), paging.wanted)
          : await paging.cut(
              await foreignResourcesOpenTo(service, actor, personOf(body), foreignResourceOf(resource), action.name),
            );
      return paging.answer(found, (id) => ({ type: resource.type, id }));
    },
  }),
  route({
    method: "POST",
    path: "/access/v1/search/action",
    summary: "AuthZEN: what someone may do to a resource",
    guard: "RIGHTS_QUERY, unless callers ask about themselves",
    frequent: true,
    body: z.object({ subject, resource, context, page }),
    example: { body: { subject: alice, resource: finance } },
    answer: answerOf(z.object({ name: z.string() })),
    async handle({ service, actor, body }) {
      const { resource } = body;
      const paging = new Paging(body);
      const names =
        resource.type === MAILBOX
          ? privilegesOf(await effectiveRights(service, actor, personOf(body), resource.id))
          : await foreignPrivileges(service, actor, personOf(body), foreignResourceOf(resource));
      return paging.answer(await paging.cut(names), (name) => ({ name }));
    },
  }),
];
