import {
  type Filter,
  FilterParser,
  OrFilter,
  PagedResultsControl,
  type SearchEntry,
  SearchRequest,
  type SearchResponse,
  StatusCodeParser,
} from "ldapts";
import type { Config } from "../../../src/config/schema.js";
import type { Trace } from "../../contract.js";
import { ACCOUNT_ATTRIBUTES } from "./account.js";
import type { Connection } from "./connection.js";
import type { Scope } from "./dn.js";
import { Entry, type Value } from "./entry.js";
import { printable, reasonOf } from "./pool.js";

export interface Search {
  readonly base: string;
  readonly scope: Scope;
  readonly filter: string | Filter;
  readonly attributes: readonly string[];
  /** Many entries are expected, so pages are asked for from the start. */
  readonly paged?: boolean | undefined;
  /** This many entries are enough, whichever they are. */
  readonly limit?: number | undefined;
}

const SIZE_LIMIT_EXCEEDED = 4;
const ADMIN_LIMIT_EXCEEDED = 11;
const NO_SUCH_OBJECT = 32;
/** slapd refuses a page that is above its size.pr, so the second is tried then. */
const PAGE_SIZES = [1000, 100] as const;

const MENDS: Readonly<Record<number, string>> = {
  1: "If the server asks for a bind, set ldap_bind_dn and ldap_password",
  3: "Index the attributes in the filter, or raise ldap_time_limit",
  [SIZE_LIMIT_EXCEEDED]:
    "Raise the server's size limit for ldap_bind_dn: size.prtotal=unlimited in OpenLDAP's olcLimits, " +
    "or nsSizeLimit: -1 on its entry in 389 DS",
  [ADMIN_LIMIT_EXCEEDED]:
    "Index the attributes in the filter, or raise the server's look-through limit for ldap_bind_dn: " +
    "nsLookThroughLimit: -1 on its entry in 389 DS, or size.unchecked in OpenLDAP's olcLimits",
};
// slapd closes an anonymous connection that has more than 100 requests waiting.
const AT_ONCE = 32;

/** Active Directory refers every search of a domain's root to these partitions, which hold no users or groups. */
const EMPTY_PARTITION = /^ldaps?:\/\/[^/]*\/(?:DC=(?:Domain|Forest)DnsZones|CN=Configuration),DC=/i;
const BINARY = /^object(Sid|GUID)$/i;
const RANGE = /^([^;]+);range=(\d+)-(\d+|\*)$/i;

/** 389 DS keeps roles in subentries, which it shows only to a filter that names their class. */
const EVERYTHING = "(|(objectClass=*)(objectClass=ldapSubentry))";

export function anyOf(filters: readonly (string | Filter)[]): string | Filter {
  const parsed = filters.map((filter) => (typeof filter === "string" ? FilterParser.parseString(filter) : filter));
  return filters.length === 1 ? (filters[0] as string | Filter) : new OrFilter({ filters: parsed });
}

export class MissingBase extends Error {
  readonly base: string;
  /** The nearest entry above it that the server admits to, or "". */
  readonly matched: string;

  constructor(base: string, matched: string) {
    super(`"${base}" does not exist, or ldap_bind_dn may not see it`);
    this.base = base;
    this.matched = matched;
  }
}

/** `Promise.all`, in batches that a server takes on one connection. */
export async function inBatches<T, U>(items: readonly T[], work: (item: T) => Promise<U>): Promise<U[]> {
  const results: U[] = [];
  for (let at = 0; at < items.length; at += AT_ONCE) {
    results.push(...(await Promise.all(items.slice(at, at + AT_ONCE).map(work))));
  }
  return results;
}

/** The searches of one look-up. Each gives its whole result or throws. */
export class Searcher {
  readonly trace: Trace;
  readonly #connection: Connection;
  readonly #config: Config;
  readonly #answers = new Map<string, Promise<unknown>>();
  #paging: Promise<unknown> = Promise.resolve();

  constructor(connection: Connection, config: Config, trace: Trace) {
    this.#connection = connection;
    this.#config = config;
    this.trace = (step) => trace(printable(step));
  }

  async search(search: Search): Promise<Entry[]> {
    let found: Entry[] | undefined;
    try {
      // A connection carries one paged search at a time, so only a result that needs pages waits for its turn.
      const response = search.paged ? undefined : await this.#send(search);
      const isWhole = response && (response.status !== SIZE_LIMIT_EXCEEDED || search.limit);
      found = await (isWhole ? this.#complete(entriesOf(response, search), search) : this.#inTurn(search));
      return found;
    } finally {
      const outcome = found ? `${found.length} found` : "failed";
      this.trace(`Search "${search.base}" (${search.scope}) for ${brief(search.filter)}: ${outcome}`);
    }
  }

  /** Asks a question once in a look-up. */
  once<T>(question: string, ask: () => Promise<T>): Promise<T> {
    if (!this.#answers.has(question)) this.#answers.set(question, ask());
    return this.#answers.get(question) as Promise<T>;
  }

  /** Undefined if the entry does not match the filter. */
  async match(dn: string, filter: string, attributes: readonly string[]): Promise<Entry | undefined> {
    return (await this.search({ base: dn, scope: "base", filter, attributes }))[0];
  }

  async read(dn: string, attributes: readonly string[]): Promise<Entry> {
    const entry = await this.match(dn, EVERYTHING, attributes);
    if (!entry) throw new MissingBase(dn, "");
    return entry;
  }

  #send({ base, scope, filter, attributes, limit = 0 }: Search, page?: PagedResultsControl): Promise<SearchResponse> {
    const request = new SearchRequest({
      messageId: 0,
      baseDN: base,
      scope,
      filter: typeof filter === "string" ? FilterParser.parseString(filter) : filter,
      // RFC 4511 section 4.5.1.8: an empty list would mean every attribute.
      attributes: attributes.length > 0 ? [...new Set(attributes)] : ["1.1"],
      sizeLimit: limit,
      derefAliases: this.#config.ldap_deref,
      timeLimit: Math.ceil(this.#config.ldap_time_limit / 1000),
      controls: page ? [page] : [],
    });
    return this.#connection.search(request);
  }

  #inTurn(search: Search): Promise<Entry[]> {
    const pages = this.#paging.then(() => this.#pages(search));
    this.#paging = pages.catch(() => {});
    return pages;
  }

  /** RFC 2696: only an empty cookie ends the result. A page may be empty. */
  async #pages(search: Search): Promise<Entry[]> {
    const found: Entry[] = [];
    let size: number = PAGE_SIZES[0];
    let cookie: Buffer | undefined;
    const next = (): Promise<SearchResponse> =>
      this.#send(search, new PagedResultsControl({ value: { size, cookie } }));
    do {
      let response = await next();
      if (response.status === ADMIN_LIMIT_EXCEEDED && !cookie) {
        size = PAGE_SIZES[1];
        response = await next();
      }
      for (const entry of await this.#complete(entriesOf(response, search), search)) found.push(entry);
      const control = response.controls?.find((given) => given instanceof PagedResultsControl);
      if (cookie && !control) throw new Error(`the server broke off the pages of ${brief(search.filter)}`);
      cookie = control?.value?.cookie;
    } while (cookie?.length);
    return found;
  }

  async #complete(found: readonly SearchEntry[], { attributes: asked }: Search): Promise<Entry[]> {
    const wanted = new Set(asked.map((name) => name.toLowerCase()));
    const entries: Entry[] = [];
    for (const { name: dn, attributes } of found) {
      const values = new Map<string, Value[]>();
      let unasked: string | undefined;
      for (const { type, values: given } of attributes) {
        const ranged = type.includes(";") ? RANGE.exec(type)?.[1] : undefined;
        const key = (ranged ?? type).toLowerCase();
        const all = ranged ? await this.#ranges(dn, ranged, type, given) : given;
        values.set(key, values.get(key)?.concat(all) ?? all);
        if (!wanted.has(key) && !key.includes(";")) unasked = key;
      }
      // A server answers a request for "commonName" with "cn", which would otherwise read as no value.
      const missing =
        unasked && asked.filter((name) => !values.has(name.toLowerCase()) && !ACCOUNT_ATTRIBUTES.includes(name));
      if (missing && missing.length > 0) {
        throw new Error(`the server sent ${unasked} in place of ${missing.join(" or ")}. Use its name in the config`);
      }
      for (const { type, parsedBuffers } of attributes) {
        // A copy, or the entry would hold on to all that came with it.
        if (BINARY.test(type))
          values.set(
            type.toLowerCase(),
            parsedBuffers.map((bytes) => Buffer.from(bytes)),
          );
      }
      entries.push(new Entry(dn, values));
    }
    return entries;
  }

  /** Active Directory sends a long attribute in parts: `member;range=0-1499`, and so on until one ends in `*`. */
  async #ranges(dn: string, attribute: string, firstType: string, first: Value[]): Promise<Value[]> {
    let values: Value[] = [];
    for (let part = { type: firstType, values: first }; ; ) {
      const [, , from, to] = RANGE.exec(part.type) ?? [];
      const follows = Number(from) === values.length;
      values = values.concat(part.values);
      if (follows && to === "*") return values;
      if (!follows || part.values.length === 0 || Number(to) !== values.length - 1) break;

      const rest = `${attribute};range=${values.length}-*`;
      this.trace(`Read ${rest} of ${dn}`);
      const search: Search = { base: dn, scope: "base", filter: EVERYTHING, attributes: [rest] };
      const [entry] = entriesOf(await this.#send(search), search);
      const next = entry?.attributes.find(
        ({ type }) => RANGE.exec(type)?.[1]?.toLowerCase() === attribute.toLowerCase(),
      );
      if (!next) break;
      part = next;
    }
    throw new Error(`the server sent only part of ${attribute} of ${dn}`);
  }
}

function brief(filter: string | Filter): string {
  return String(filter).replace(/(?<=^.{300}).+/s, "…");
}

function entriesOf(response: SearchResponse, { base, filter, limit }: Search): SearchEntry[] {
  if (limit && (response.status === 0 || response.status === SIZE_LIMIT_EXCEEDED)) return response.searchEntries;
  if (response.status === NO_SUCH_OBJECT) throw new MissingBase(base, response.matchedDN);
  if (response.status !== 0) {
    const mend = response.status in MENDS ? `. ${MENDS[response.status]}` : "";
    const reason =
      response.status === 10 ? "a referral, which is not followed" : reasonOf(StatusCodeParser.parse(response));
    throw new Error(`the search of "${base}" for ${brief(filter)} ended in ${reason}${mend}`);
  }
  const referral = response.searchReferences.flatMap(({ uris }) => uris).find((uri) => !EMPTY_PARTITION.test(uri));
  if (referral !== undefined) {
    throw new Error(`part of "${base}" is a referral to ${referral}, which is not followed. Narrow the base`);
  }
  return response.searchEntries;
}
