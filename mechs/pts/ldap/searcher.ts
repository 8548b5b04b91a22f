import {
  type Filter,
  FilterParser,
  PagedResultsControl,
  type SearchEntry,
  SearchRequest,
  type SearchResponse,
  StatusCodeParser,
} from "ldapts";
import type { Config } from "../../../src/config/schema.js";
import type { Trace } from "../../contract.js";
import type { Connection } from "./connection.js";
import type { Scope } from "./dn.js";
import { Entry } from "./entry.js";
import { printable, reasonOf } from "./pool.js";

export interface Search {
  readonly base: string;
  readonly scope: Scope;
  readonly filter: string | Filter;
  readonly attributes: readonly string[];
}

const SIZE_LIMIT_EXCEEDED = 4;
const NO_SUCH_OBJECT = 32;
const PAGE_SIZE = 200;
// slapd closes an anonymous connection that has more than 100 requests waiting.
const AT_ONCE = 32;

/** Active Directory refers every search of a domain's root to these partitions, which hold no users or groups. */
const EMPTY_PARTITION = /^ldaps?:\/\/[^/]*\/(?:DC=(?:Domain|Forest)DnsZones|CN=Configuration),DC=/i;
const RANGE = /^([^;]+);range=(\d+)-(\d+|\*)$/i;

const EVERYTHING = "(objectClass=*)";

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
  #paging: Promise<unknown> = Promise.resolve();

  constructor(connection: Connection, config: Config, trace: Trace) {
    this.#connection = connection;
    this.#config = config;
    this.trace = (step) => trace(printable(step));
  }

  async search(search: Search): Promise<Entry[]> {
    const step = `Search "${search.base}" (${search.scope}) for ${search.filter}`;
    let found: SearchEntry[] | undefined;
    try {
      // A connection carries one paged search at a time, so only a result that needs pages waits for its turn.
      const response = await this.#send(search);
      found = response.status === SIZE_LIMIT_EXCEEDED ? await this.#inTurn(search) : entriesOf(response, search);
    } finally {
      this.trace(`${step}: ${found ? `${found.length} found` : "failed"}`);
    }
    return inBatches(found, (entry) => this.#complete(entry, search.attributes));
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

  #send({ base, scope, filter, attributes }: Search, page?: PagedResultsControl): Promise<SearchResponse> {
    const request = new SearchRequest({
      messageId: 0,
      baseDN: base,
      scope,
      filter: typeof filter === "string" ? FilterParser.parseString(filter) : filter,
      // RFC 4511 section 4.5.1.8: an empty list would mean every attribute.
      attributes: attributes.length > 0 ? [...new Set(attributes)] : ["1.1"],
      derefAliases: this.#config.ldap_deref,
      timeLimit: Math.ceil(this.#config.ldap_time_limit / 1000),
      controls: page ? [page] : [],
    });
    return this.#connection.search(request);
  }

  #inTurn(search: Search): Promise<SearchEntry[]> {
    const pages = this.#paging.then(() => this.#pages(search));
    this.#paging = pages;
    return pages;
  }

  /** RFC 2696: only an empty cookie ends the result. A page may be empty. */
  async #pages(search: Search): Promise<SearchEntry[]> {
    this.trace(`The result for ${search.filter} is over the server's size limit: ask for it in pages`);
    const found: SearchEntry[] = [];
    let cookie: Buffer | undefined;
    do {
      const response = await this.#send(search, new PagedResultsControl({ value: { size: PAGE_SIZE, cookie } }));
      for (const entry of entriesOf(response, search)) found.push(entry);
      const control = response.controls?.find((given) => given instanceof PagedResultsControl);
      if (cookie && !control) throw new Error(`the server broke off the pages of ${search.filter}`);
      cookie = control?.value?.cookie;
    } while (cookie?.length);
    return found;
  }

  async #complete({ name: dn, attributes }: SearchEntry, asked: readonly string[]): Promise<Entry> {
    const values = new Map<string, Buffer[]>();
    for (const { type, parsedBuffers } of attributes) {
      const [, ranged] = RANGE.exec(type) ?? [];
      const key = (ranged ?? type).toLowerCase();
      const all = ranged ? await this.#ranges(dn, ranged, type, parsedBuffers) : parsedBuffers;
      values.set(key, (values.get(key) ?? []).concat(all));
    }
    // A server answers a request for "commonName" with "cn", which would otherwise read as no value.
    const wanted = asked.map((name) => name.toLowerCase());
    const missing = asked.filter((name) => !values.has(name.toLowerCase()));
    const unasked = [...values.keys()].find((key) => !key.includes(";") && !wanted.includes(key));
    if (unasked && missing.length > 0) {
      throw new Error(`the server sent ${unasked} in place of ${missing.join(" or ")}. Use its name in the config`);
    }
    return new Entry(dn, values);
  }

  /** Active Directory sends a long attribute in parts: `member;range=0-1499`, and so on until one ends in `*`. */
  async #ranges(dn: string, attribute: string, firstType: string, first: Buffer[]): Promise<Buffer[]> {
    let values: Buffer[] = [];
    for (let part = { type: firstType, parsedBuffers: first }; ; ) {
      const [, , from, to] = RANGE.exec(part.type) ?? [];
      const follows = Number(from) === values.length;
      values = values.concat(part.parsedBuffers);
      if (follows && to === "*") return values;
      if (!follows || part.parsedBuffers.length === 0 || Number(to) !== values.length - 1) break;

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

function entriesOf(response: SearchResponse, { base, filter }: Search): SearchEntry[] {
  if (response.status === NO_SUCH_OBJECT) throw new MissingBase(base, response.matchedDN);
  if (response.status !== 0) {
    const mend = response.status === SIZE_LIMIT_EXCEEDED ? ". Raise the server's size limit for ldap_bind_dn" : "";
    const reason =
      response.status === 10 ? "a referral, which is not followed" : reasonOf(StatusCodeParser.parse(response));
    throw new Error(`the search of "${base}" for ${filter} ended in ${reason}${mend}`);
  }
  const referral = response.searchReferences.flatMap(({ uris }) => uris).find((uri) => !EMPTY_PARTITION.test(uri));
  if (referral !== undefined) {
    throw new Error(`part of "${base}" is a referral to ${referral}, which is not followed. Narrow the base`);
  }
  return response.searchEntries;
}
