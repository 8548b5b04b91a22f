import type { Eventually } from "../../src/runtime/eventually.js";
import type { Log } from "../../src/runtime/log.js";
import type { GroupRecord, Mechanism, Members, Roster, Trace, UserRecord } from "../contract.js";

export interface LookUp {
  /** Aborted when the look-up's deadline has passed. */
  readonly signal: AbortSignal;
  readonly trace: Trace;
}

/**
 * A `pts_module`: a directory of users and groups. The pts mechanism caches its answers, so a module need not.
 * A look-up answers undefined only when the directory says that there is no such name. On any doubt it throws.
 */
export interface PtsModule extends Pick<Mechanism, "spellPrincipal" | "hasRealms" | "hasInstance" | "bareGroups"> {
  user(name: string, lookUp: LookUp): Eventually<UserRecord | undefined>;

  /** The group's canonical name. */
  group(name: string, lookUp: LookUp): Eventually<string | undefined>;

  /** A group's direct members. */
  members?(group: string, lookUp: LookUp): Eventually<Members | undefined>;

  /** The one spelling of a name, or undefined if nobody can have it. The default follows `username_tolower`. */
  spellUser?(name: string): string | undefined;

  /** The default keeps the name as it is. */
  spellGroup?(name: string): string | undefined;

  close?(): Eventually<void>;

  /** To finish the sentence "Groups are managed in …". */
  readonly managedIn?: string;

  /** Whether `members` may miss someone, and why. */
  readonly membersCaveat?: string;

  /** Someone whom the directory does not know is still a user, in no group. Do not set it with `bareGroups`. */
  readonly takesAnyUser?: boolean;
}

/** A built-in module that can be a mechanism's `Catalogue`. */
export interface CatalogueModule {
  group(name: string, lookUp: LookUp): Promise<GroupRecord | undefined>;
  nameOf(kind: "user" | "group", id: string, lookUp: LookUp): Promise<string | undefined>;
  /** Undefined if the server answers, but will not give that much. */
  roster(lookUp: LookUp): Promise<Roster | undefined>;
  userOfPrincipal(principal: string, name: string, lookUp: LookUp): Promise<string | undefined>;
  search(prefix: string, domain: string, limit: number, lookUp: LookUp): Promise<Members>;
  check(lookUp: LookUp): Promise<string[]>;
}

/** The default export of a site's own module. `options` is the config's `[pts.options]`. */
export type PtsModuleFactory = (site: {
  readonly options: Readonly<Record<string, unknown>>;
  /** The config file's folder, for paths in `options`. */
  readonly folder: string;
  readonly log: Log;
}) => Eventually<PtsModule>;
