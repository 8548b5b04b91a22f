// The site learns the directory's id for a name when it first meets the two together. That is a change of its own.
import { setTimeout as sleep } from "node:timers/promises";
import { Acl, changedEntries } from "../../mailbox/acl.js";
import { groupIdentifier, isGroup, isUser } from "../../mailbox/groups.js";
import { asSpelt, type Identifier, positiveOf } from "../../mailbox/identifier.js";
import { messageOf } from "../../runtime/errors.js";
import { eventually } from "../../runtime/eventually.js";
import { Pace } from "../../runtime/pace.js";
import type { Edit } from "../../store/index.js";
import {
  type Access,
  change,
  currentId,
  internalsOf,
  knownUsers,
  read,
  type Service,
  systemActor,
} from "../access/index.js";
import { bindingRow, LEAVER } from "../state/index.js";
import { isNamed, namedOutsideStore } from "./references.js";

/** Names that are met within this time share a change. */
const GATHERING_MS = 20;

const learners = new WeakMap<Service, Learner>();

/** Starts learning. Returns the function that stops, once what was met has been stored. */
export function learnIds(service: Service): () => Promise<void> | undefined {
  const { mechanism, replica, site } = internalsOf(service);
  if (!mechanism.catalogue) return () => undefined;
  const learner = new Learner(service);
  learners.set(service, learner);
  mechanism.catalogue.follow((kind, name, id) =>
    learner.meet(kind === "group" ? groupIdentifier(name) : asSpelt(name), id),
  );
  const stop = replica.follow((edits = []) => {
    // An answer from before a name was rebound or purged would be taken for someone new, or be bound again.
    const [first, second] = edits.filter(({ kind, before }) => kind === "binding" && before !== null);
    if (first) mechanism.flush?.(second || isGroup(first.key) ? undefined : first.key);
    learner.hear(edits.filter(({ kind, after }) => kind === "mailbox" && after !== null));
  });
  return () => {
    stop();
    learner.close();
    return site.bindings.learning;
  };
}

/** For a server that has started: looks up each name that the site has, and has no id for. */
export function learnAllIds(service: Service): void {
  learners.get(service)?.sweep();
}

class Learner {
  readonly #service: Service;
  readonly #actor = systemActor("library");
  readonly #closing = new AbortController();
  readonly #met = new Map<Identifier, string>();
  readonly #edits: (readonly Edit[])[] = [];
  #sweeps = false;

  constructor(service: Service) {
    this.#service = service;
  }

  meet(identifier: Identifier, id: string): void {
    const { site } = internalsOf(this.#service);
    const bound = site.inMemory(() => site.bindings.get(identifier));
    if (bound === id || bound === LEAVER) return;
    this.#met.set(identifier, id);
    this.#wake();
  }

  hear(edits: readonly Edit[]): void {
    if (edits.length === 0) return;
    this.#edits.push(edits);
    this.#wake();
  }

  sweep(): void {
    this.#sweeps = true;
    this.#wake();
  }

  close(): void {
    this.#closing.abort();
  }

  #wake(): void {
    const { bindings } = internalsOf(this.#service).site;
    bindings.learning ??= this.#drain().finally(() => {
      bindings.learning = undefined;
      if (this.#hasWork()) this.#wake();
    });
  }

  #hasWork(): boolean {
    return this.#met.size > 0 || this.#edits.length > 0 || this.#sweeps;
  }

  async #drain(): Promise<void> {
    while (this.#hasWork()) {
      await sleep(GATHERING_MS);
      for (const step of [() => this.#lookUp(), () => this.#store()]) {
        await step().catch((error) => this.#service.log.debug({ error: messageOf(error) }, "cannot learn ids now"));
      }
    }
  }

  async #lookUp(): Promise<void> {
    const parts = internalsOf(this.#service);
    const { site, names, identifiers } = parts;
    const [edits, sweeps] = [this.#edits.splice(0).flat(), this.#sweeps];
    this.#sweeps = false;
    const wanted = new Set<Identifier>();
    const pace = new Pace();
    let last: Edit | undefined;
    for (const edit of edits) {
      const { scope, key, before, after } = edit;
      const owner = before === null ? names.of(scope, key).owner : undefined;
      if (owner) wanted.add(owner);
      if (before === last?.before && after === last.after) continue;
      for (const { identifier, rights } of changedEntries(Acl.parse(before ?? ""), Acl.parse(after ?? ""))) {
        if (rights !== 0) wanted.add(positiveOf(identifier));
      }
      last = edit;
      if (pace.due(8)) await pace.rest();
    }
    if (sweeps) {
      const inEntries = [...site.mailboxes.domains()].flatMap((domain) => [...site.mailboxes.identifiers(domain)]);
      const elsewhere = await read(this.#service, this.#actor, (access) => namedOutsideStore(access).keys());
      for (const each of [...elsewhere, ...inEntries, ...knownUsers(parts)]) wanted.add(positiveOf(each));
    }
    const signal = sweeps ? this.#closing.signal : undefined;
    for (const name of wanted) {
      signal?.throwIfAborted();
      const isOpen = (await eventually(() => site.bindings.get(name))) === undefined && (isUser(name) || isGroup(name));
      const id = isOpen && identifiers.spell(name) === name ? await currentId(parts, name, signal) : undefined;
      if (id !== undefined) this.#met.set(name, id);
      if (pace.due(4)) await pace.rest();
    }
  }

  /** A name that the site no longer has anywhere is let go when someone new has it, since there is nothing to inherit. */
  async #store(): Promise<void> {
    const { site } = internalsOf(this.#service);
    const met = [...this.#met];
    this.#met.clear();
    if (met.length === 0) return;
    const due = (access: Access): Promise<[Identifier, string][]> => {
      const elsewhere = namedOutsideStore(access);
      return access.filter(met, ([name, id]) => {
        const bound = site.bindings.get(name);
        if (bound === id || bound === LEAVER) return false;
        if (elsewhere.has(name)) return bound === undefined;
        // A command that has read a few rows does not go through all the rest for a name that none of those has.
        return bound === undefined
          ? site.inMemory(() => isNamed(access.service, name))
          : !isNamed(access.service, name);
      });
    };
    if ((await read(this.#service, this.#actor, due)).length === 0) return;
    await change(this.#service, this.#actor, { action: "identifier learn" }, async ({ access, draft }) => {
      for (const [name, id] of await due(access)) draft.write(bindingRow(name), site.bindings.get(name) ? null : id);
    });
  }
}
