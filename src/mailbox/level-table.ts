import { NONE, Table } from "../runtime/packed/column.js";
import { ROOT, TextTree } from "../runtime/packed/text-tree.js";
import type { Acl } from "./acl.js";
import { AclTable } from "./acl-table.js";

/** What a level and all below it take. */
export interface Usage {
  readonly levels: number;
  /** Characters in their paths. */
  readonly names: number;
  /** Characters of ACL. */
  readonly text: number;
}

/** The levels of a site's hierarchy as numbers, with the ACLs of those that are mailboxes. */
export class LevelTable {
  /** The domains are at its top. */
  readonly names = new TextTree();
  readonly acls = new AclTable();
  readonly #ofLevels = new Table(4);
  readonly #aclOfLevel = this.#ofLevels.column();
  readonly #namesWithin = this.#ofLevels.column();
  readonly #levelsWithin = this.#ofLevels.column();
  readonly #textWithin = this.#ofLevels.column();
  #mailboxes = 0;

  get mailboxes(): number {
    return this.#mailboxes;
  }

  /** The path "" is the top of the domain. */
  find(domain: string, path: string): number {
    let level = this.names.find(ROOT, domain);
    for (let start = 0, end = 0; level !== NONE && end < path.length; start = end + 1) {
      end = endOfLevel(path, start);
      level = this.names.find(level, path, start, end);
    }
    return level;
  }

  /** Its number in `acls`, or `NONE` if the level only holds its children. */
  aclOf(level: number): number {
    return this.#aclOfLevel.get(level);
  }

  usageOf(level: number): Usage {
    return {
      levels: this.#levelsWithin.get(level),
      names: this.#namesWithin.get(level),
      text: this.#textWithin.get(level),
    };
  }

  /** Makes a mailbox, with the levels above it, or gives it another ACL. */
  put(domain: string, path: string, acl: Acl): number {
    const known = this.names.newest;
    let level = this.names.ensure(ROOT, domain);
    for (let start = 0, end = 0; end < path.length; start = end + 1) {
      end = endOfLevel(path, start);
      level = this.names.ensure(level, path, start, end);
    }
    this.#recount(level, path, 1, (each) => this.names.birthOf(each) > known);
    this.#give(level, domain, acl);
    return level;
  }

  /** Removes a mailbox, and the levels that then hold nothing. */
  delete(level: number, path: string): void {
    this.#give(level, "", undefined);
    this.#recount(level, path, -1, (each) => {
      const isBare = this.aclOf(each) === NONE && !this.names.hasChildren(each);
      if (isBare) this.names.remove(each);
      return isBare;
    });
  }

  /** Goes up from a level, and adds those that `counts` picks to the usage of all above, or takes them from it. */
  #recount(level: number, path: string, sign: 1 | -1, counts: (level: number) => boolean): void {
    let levels = 0;
    let names = 0;
    for (let each = level, end = path.length; each !== ROOT; each = this.names.parentOf(each)) {
      if (counts(each)) {
        levels += sign;
        names += sign * end;
        end = Math.max(path.lastIndexOf("/", end - 1), 0);
      }
      this.#levelsWithin.set(each, this.#levelsWithin.get(each) + levels);
      this.#namesWithin.set(each, this.#namesWithin.get(each) + names);
    }
  }

  #give(level: number, domain: string, acl: Acl | undefined): void {
    const before = this.aclOf(level);
    const growth = (acl?.text.length ?? 0) - (before === NONE ? 0 : this.acls.lengthOf(before));
    this.#aclOfLevel.set(level, this.acls.replace(level, before, domain, acl));
    this.#mailboxes += Number(acl !== undefined) - Number(before !== NONE);
    for (let each = level; each !== ROOT; each = this.names.parentOf(each))
      this.#textWithin.set(each, this.#textWithin.get(each) + growth);
  }
}

function endOfLevel(path: string, start: number): number {
  const slash = path.indexOf("/", start);
  return slash < 0 ? path.length : slash;
}
