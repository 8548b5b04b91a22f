import { Cache } from "../runtime/cache.js";
import { NONE } from "../runtime/packed/column.js";
import { ROOT } from "../runtime/packed/text-tree.js";
import type { Acl } from "./acl.js";
import type { Identifier } from "./identifier.js";
import { LevelTable } from "./level-table.js";
import type { MailboxName, MailboxNames } from "./names.js";

/** Roughly what a view takes beside its names and its ACL. */
const VIEW_BYTES = 200;

/** A level of the table as an object. Its ACL is always the one in force. A level may have several: compare names. */
export class View implements MailboxName {
  readonly name: string;
  readonly domain: string;
  readonly path: string;
  readonly owner: Identifier | undefined;
  compiledPolicy: unknown = undefined;
  readonly #table: LevelTable;
  readonly #level: number;
  readonly #birth: number;
  /** Only a view in the cache keeps its ACL, since a long answer may hold views of a whole site. */
  #isKept = false;
  #acl: Acl | undefined = undefined;

  constructor(table: LevelTable, level: number, { name, domain, path, owner }: MailboxName) {
    this.name = name;
    this.domain = domain;
    this.path = path;
    this.owner = owner;
    this.#table = table;
    this.#level = level;
    this.#birth = table.names.birthOf(level);
  }

  get acl(): Acl | undefined {
    return this.#acl ?? this.#fetchAcl();
  }

  /** The cache lets go of a view when its ACL changes. */
  keep(isKept: boolean): void {
    this.#isKept = isKept;
    this.#acl = undefined;
  }

  #fetchAcl(): Acl | undefined {
    const number = this.exists() ? this.#table.aclOf(this.#level) : NONE;
    const acl = number === NONE ? undefined : this.#table.acls.get(number);
    if (this.#isKept) this.#acl = acl;
    return acl;
  }

  exists(): boolean {
    return this.#table.names.birthOf(this.#level) === this.#birth;
  }
}

/** A table, and objects for those of its levels that have been asked about. */
export class LevelViews {
  readonly table = new LevelTable();
  readonly #names: MailboxNames;
  readonly #byName = new Cache<string, View>();
  readonly #byLevel = new Cache<number, View>((view) => view.keep(false));

  constructor(names: MailboxNames) {
    this.#names = names;
  }

  /** The mailbox with a canonical name. */
  named(name: string): View | undefined {
    return this.#byName.get(name) ?? this.#lookUp(name);
  }

  kept(level: number): View {
    const known = this.#byLevel.get(level);
    if (known?.exists()) return known;
    const view = this.passing(level);
    const acl = this.table.aclOf(level);
    this.#byLevel.set(level, view, VIEW_BYTES + 4 * view.name.length + this.table.acls.unsharedBytesOf(acl));
    view.keep(true);
    return view;
  }

  /** For a walk through much of a site, which must not drive out of the cache what clients keep asking about. */
  passing(level: number, parent?: View): View {
    const known = this.#byLevel.get(level);
    if (known?.exists()) return known;
    const [own, above] = [this.table.names.textOf(level), this.table.names.parentOf(level)];
    if (above === ROOT) return new View(this.table, level, { name: "", domain: own, path: "", owner: undefined });
    const { domain, path: start, owner } = parent ?? this.kept(above);
    const path = start === "" ? own : `${start}/${own}`;
    if (start === "user") return new View(this.table, level, this.#names.of(domain, path));
    return new View(this.table, level, { name: this.#names.join(domain, path), domain, path, owner });
  }

  /** For a mailbox that has changed, and so is gone or has another ACL. */
  forget(level: number, domain: string, path: string): void {
    this.#byLevel.delete(level);
    this.#byName.delete(this.#names.join(domain, path));
  }

  #lookUp(name: string): View | undefined {
    const level = this.table.find(...this.#names.unjoin(name));
    if (this.table.aclOf(level) === NONE) return undefined;
    const view = this.kept(level);
    return view.name === name ? this.#byName.set(view.name, view, 0) : undefined;
  }
}
