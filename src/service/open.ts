import { openAccounting } from "../accounting/index.js";
import type { Config } from "../config/schema.js";
import { openLogins } from "../login/index.js";
import { Acl, type Entry } from "../mailbox/acl.js";
import type { Naming } from "../mailbox/naming.js";
import { Projection } from "../mailbox/projection.js";
import { MailboxTree } from "../mailbox/tree.js";
import { loadPlugin, passwordSourceOf } from "../policy/index.js";
import { badConfig, messageOf } from "../runtime/errors.js";
import { type Eventually, eventually } from "../runtime/eventually.js";
import type { Log } from "../runtime/log.js";
import { openStore } from "../store/index.js";
import { Authority, AuthStates, type Internals, type Service } from "./access/index.js";
import { followLogins } from "./auth/index.js";
import { followFlushes, learnIds } from "./directory/index.js";
import { checkGroupSource } from "./group-source.js";
import { keepLoadNoted, trustedSnapshot } from "./last-load.js";
import { loadSitePolicy } from "./policy/index.js";
import {
  Bindings,
  Demand,
  isKnownDomain,
  loadRow,
  MembershipIndex,
  openNaming,
  PartialBindings,
  PartialMemberships,
  PartialSite,
  Replica,
  Site,
  Writer,
} from "./state/index.js";
import { composeStoredNames } from "./stored-names.js";

export interface OpenOptions {
  /** Fetch rows as they are needed. It suits a few questions or changes, each about one mailbox or group. */
  readonly partial?: boolean | undefined;
}

export async function openService(config: Config, log: Log, { partial }: OpenOptions = {}): Promise<Service> {
  const closers: (() => Eventually<unknown>)[] = [];
  const close = async (): Promise<void> => {
    for (const closer of closers.splice(0).reverse()) {
      try {
        await closer();
      } catch (error) {
        log.error({ error: messageOf(error) }, "did not close cleanly");
      }
    }
  };
  try {
    const demand = partial ? new Demand() : undefined;
    const memberships = demand ? new PartialMemberships(demand) : new MembershipIndex();
    const naming = await openNaming(config, log, memberships);
    closers.push(() => naming.mechanism.close?.());
    const defaultAcl = defaultAclOf(naming);
    const plugin = await loadPlugin(config);
    const spell = (name: string): string | undefined => naming.identifiers.user(name);
    const spellPrincipal = naming.mechanism.spellPrincipal?.bind(naming.mechanism);
    const logins = await openLogins(config, { spell, spellPrincipal, plugin: passwordSourceOf(plugin), log });
    closers.push(() => logins.close());
    const bindings = demand ? new PartialBindings(demand) : new Bindings();
    const authStates = new AuthStates({ ...naming, logins, bindings });
    const projection = new Projection(naming.identifiers, naming.notation, config);
    const policy = await loadSitePolicy({ ...naming, plugin, log });
    const accounting = await openAccounting(config, log);
    closers.push(() => accounting.close());

    const store = await openStore(config, log);
    closers.push(() => store.close());
    const site = demand
      ? new PartialSite(naming.names, memberships, bindings, demand)
      : new Site(new MailboxTree(naming.names), memberships, bindings);
    const snapshot = demand && (await trustedSnapshot(config, store));
    if (snapshot) {
      closers.push(() => snapshot.close());
      demand.use(snapshot, (row) => loadRow(site, row, store.place));
    }
    const replica = new Replica(store, site, log);
    await replica.start(snapshot?.mark);
    followFlushes(replica, naming.mechanism);
    await eventually(() => requireKnownDomains(config, site));
    await eventually(() => checkGroupSource(config, site, log));
    const writer = new Writer(store, site, replica);
    closers.push(() => writer.idle());

    const parts = {
      ...naming,
      log,
      logins,
      plugin,
      accounting,
      authStates,
      projection,
      defaultAcl,
      store,
      site,
      replica,
    };
    const service: Internals = { ...parts, authority: new Authority(parts, policy), writer, close };
    closers.push(learnIds(service));
    closers.push(followLogins(service));
    if (snapshot) return service;
    await composeStoredNames(service);
    closers.push(keepLoadNoted(config, replica));
    return service;
  } catch (error) {
    await close();
    throw error;
  }
}

function defaultAclOf({ config, identifiers, notation }: Naming): Acl {
  const entries = [...config.defaultacl.matchAll(/(\S+)\s+(\S+)/g)].map(([, written = "", letters = ""]): Entry => {
    const identifier = identifiers.spell(written);
    if (identifier !== undefined) return { identifier, rights: notation.parse(letters) };
    const mend = "Write a user's name, group:NAME, anyone or anonymous.";
    throw badConfig(`${config.file}: defaultacl: "${written}" is not an identifier. ${mend}`);
  });
  return Acl.of(entries);
}

function requireKnownDomains(config: Config, site: Site): void {
  for (const domain of site.mailboxes.domains()) {
    if (isKnownDomain(config, domain)) continue;
    const [key, fault] = config.virtdomains ? ["defaultdomain", "it is now the default"] : ["virtdomains", "it is off"];
    throw badConfig(
      `${config.file}: ${key}: the site has mailboxes in the domain ${domain}, but ${fault}. ` +
        "Put the option back, or export the site with the old setting and import it into a new data_dir.",
    );
  }
}
