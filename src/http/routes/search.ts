import { createHash } from "node:crypto";
import type { Checked } from "../../api/index.js";
import { privilegesOf } from "../../mailbox/rights.js";
import { type Page, type PageWanted, pageOf } from "../../runtime/paging.js";
import type { Person } from "../../service/index.js";
import {
  mailboxesOpenTo,
  privilegesOn,
  resourcesOpenTo,
  rightsOf,
  subjectsOfMailbox,
  subjectsOfResource,
} from "../../service/rights/index.js";
import { MAILBOX, otherResourceOf, rightsOfAction } from "../authzen.js";
import { HttpError } from "../failures.js";
import { type Handlers, untilGone } from "../route.js";

const USUAL_LIMIT = 1000;
const MOST_RESULTS = 10_000;

type Named = { readonly name: string };

/** A token is the last name given, the limit, and a digest of the search, which must not change between pages. */
class Paging {
  readonly wanted: PageWanted;
  readonly #digest: string;

  constructor({
    page: { token, limit } = {},
    ...search
  }: { page?: Checked<"POST /access/v1/search/action", "body">["page"] }) {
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
    // A page of none makes no headway, so its token would be followed for ever.
    const token = next === undefined || this.wanted.limit === 0 ? "" : `${this.#digest} ${this.wanted.limit} ${next}`;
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

/** Undefined for a type of subject that the site has none of, for which a search finds nothing. */
function personIn({
  subject,
  context,
}: Pick<Checked<"POST /access/v1/search/action", "body">, "subject" | "context">): Person | undefined {
  if (subject.type === "anonymous") return { user: undefined, ip: context?.ip };
  return subject.type === "user" ? { user: subject.id, ip: context?.ip } : undefined;
}

export const searchRoutes = {
  async "POST /access/v1/search/subject"(call) {
    const [{ service, body }, actor] = [call, untilGone(call)];
    const { subject, action, resource, context } = body;
    const paging = new Paging(body);
    const search = { ...paging.wanted, anonymous: subject.type !== "user", ip: context?.ip };
    const found = await (resource.type === MAILBOX
      ? subjectsOfMailbox(service, actor, resource.id, rightsOfAction(service, action), search)
      : subjectsOfResource(service, actor, otherResourceOf(resource), action.name, search));
    const shown = ["user", "anonymous"].includes(subject.type) ? found : await paging.cut([]);
    return { ...paging.answer(shown, (id) => ({ type: subject.type, id })), context: { gaps: found.gaps } };
  },

  async "POST /access/v1/search/resource"({ service, actor, body }) {
    const { action, resource } = body;
    const paging = new Paging(body);
    const person = personIn(body);
    const found = !person
      ? await paging.cut([])
      : resource.type === MAILBOX
        ? await mailboxesOpenTo(service, actor, person, rightsOfAction(service, action), paging.wanted)
        : await paging.cut(await resourcesOpenTo(service, actor, person, otherResourceOf(resource), action.name));
    return paging.answer(found, (id) => ({ type: resource.type, id }));
  },

  async "POST /access/v1/search/action"({ service, actor, body }) {
    const { resource } = body;
    const paging = new Paging(body);
    const person = personIn(body);
    const names = !person
      ? []
      : resource.type === MAILBOX
        ? privilegesOf(await rightsOf(service, actor, person, resource.id))
        : await privilegesOn(service, actor, person, otherResourceOf(resource));
    return paging.answer(await paging.cut(names), (name) => ({ name }));
  },
} satisfies Partial<Handlers>;
