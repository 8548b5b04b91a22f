import { LRUCache } from "lru-cache";
import type { AccessControlList, Rule } from "../engine/rule.js";
import { MailrightsError, messageOf } from "../runtime/errors.js";
import { Pending } from "../runtime/eventually.js";
import type { Log } from "../runtime/log.js";
import { within } from "./deadline.js";
import type { Plugin } from "./plugin.js";
import { spellRule, type Vocabulary } from "./spelling.js";
import { readRules } from "./syntax.js";

interface Answer {
  readonly acl?: AccessControlList | undefined;
  readonly failure?: MailrightsError;
  /** On the clock of `performance.now`. */
  readonly until: number;
}

// A question is asked again from its start after each wait. So an answer must outlive the fetches of the rest of the
// lineage, however short the cache time is.
const LEAST_LIFE_MS = 1000;
const LEAST_LIFE_IN_FETCHES = 20;

const MOST_BYTES = 64_000_000;
const MOST_FETCHES = 10_000;

/** The ACLs that a plugin supplies at run time. */
export class PluginAcls {
  readonly #plugin: Plugin;
  readonly #cacheTime: number;
  readonly #vocabulary: Vocabulary;
  readonly #log: Log;
  readonly #fetches = new Map<string, Promise<void>>();
  readonly #answers = new LRUCache<string, Answer>({
    maxSize: MOST_BYTES,
    sizeCalculation: ({ acl, failure }, resource) =>
      Math.min(MOST_BYTES / 100, 200 + 2 * resource.length + 400 * (failure ? 5 : (acl?.length ?? 0))),
  });
  #quietUntil = 0;

  constructor(plugin: Plugin, cacheTime: number, vocabulary: Vocabulary, log: Log) {
    this.#plugin = plugin;
    this.#cacheTime = Math.max(cacheTime, LEAST_LIFE_MS);
    this.#vocabulary = vocabulary;
    this.#log = log;
  }

  /** As `Policy.aclOf`. An answer that has run out is never used, even if the plugin is failing. */
  get(resource: string): AccessControlList | undefined {
    const known = this.#answers.get(resource);
    const answer = known && performance.now() < known.until ? known : this.#ask(resource);
    if (answer.failure) throw answer.failure;
    return answer.acl;
  }

  #ask(resource: string): Answer {
    const under = this.#fetches.get(resource);
    if (under) throw new Pending(under);
    if (this.#fetches.size >= MOST_FETCHES) return this.#fail(resource, "too many of its answers are outstanding");
    const started = performance.now();
    let result: unknown;
    try {
      result = this.#plugin.hooks.getAclDefinition?.(resource);
    } catch (error) {
      return this.#fail(resource, error);
    }
    if (result === undefined || result === null) return this.#keep(resource, undefined, started);
    const fetch = within(this.#plugin.timeout, () => this.#read(resource, result))
      .then(
        (acl) => this.#keep(resource, acl, started),
        (error) => this.#fail(resource, error),
      )
      .then(() => void this.#fetches.delete(resource));
    this.#fetches.set(resource, fetch);
    throw new Pending(fetch);
  }

  async #read(resource: string, result: unknown): Promise<AccessControlList | undefined> {
    const rules = await result;
    if (rules === undefined || rules === null) return undefined;
    const acl: Rule[] = [];
    for (const rule of readRules(rules, "plugin")) acl.push(await spellRule(resource, rule, this.#vocabulary));
    return acl;
  }

  #keep(resource: string, acl: AccessControlList | undefined, started: number): Answer {
    const arrived = performance.now();
    const answer = { acl, until: arrived + Math.max(this.#cacheTime, LEAST_LIFE_IN_FETCHES * (arrived - started)) };
    this.#answers.set(resource, answer);
    return answer;
  }

  /** The error reaches clients, so the plugin's own words and the resource go to the log alone. */
  #fail(resource: string, cause: unknown): Answer {
    const failure = new MailrightsError("unavailable", "The site's policy plugin is unavailable.", { cause });
    const answer = { failure, until: performance.now() + LEAST_LIFE_MS };
    this.#answers.set(resource, answer);
    if (performance.now() >= this.#quietUntil) {
      this.#quietUntil = answer.until;
      this.#log.error({ resource, error: messageOf(cause) }, "the plugin failed to supply an ACL");
    }
    return answer;
  }
}
