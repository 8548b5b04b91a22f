// Whole sites, in and out. These are the system's alone, and need only the store: so they work when a site won't open.
import type { Config } from "../../config/schema.js";
import { MailboxTree } from "../../mailbox/tree.js";
import { badConfig, invalid } from "../../runtime/errors.js";
import type { Log } from "../../runtime/log.js";
import { backUp, type Restoration, type Restored, restore, type StoreContents } from "../../store/backup/index.js";
import { openStore, type Store } from "../../store/index.js";
import { isKnownDomain, loadRow, MembershipIndex, openNaming, Site } from "../state/index.js";

export type { Restored, StoreContents } from "../../store/backup/index.js";

export function backUpSite(config: Config, log: Log, file: string): Promise<StoreContents> {
  return withStore(config, log, (store) => backUp(store, file));
}

/** The rows must load as a server would load them, under this config. */
export async function restoreSite(config: Config, log: Log, source: Restoration["source"]): Promise<Restored> {
  const { names, mechanism } = await openNaming(config, log);
  const site = new Site(new MailboxTree(names), new MembershipIndex());
  const review: Restoration["review"] = (row, place) => {
    loadRow(site, row, place);
    const { kind, scope: domain } = row;
    if (kind !== "mailbox" || isKnownDomain(config, domain)) return;
    const mend = `Set virtdomains and defaultdomain in ${config.file} as that site had them. Nothing was replaced.`;
    throw badConfig(`${place} has mailboxes in the domain ${domain}. ${mend}`);
  };
  try {
    return await restore(config, log, { source, review });
  } finally {
    await mechanism.close?.();
  }
}

/** Copies the site of another config, which is left as it is. `missed` counts the changes made there meanwhile. */
export function moveSite(config: Config, log: Log, from: Config): Promise<Restored & { missed: number }> {
  const where = ({ database_url, data_dir }: Config): string => database_url ?? data_dir;
  if (where(from) === where(config)) {
    throw invalid(`${from.file} and ${config.file} name the same database.`);
  }
  return withStore(from, log, async (source) => {
    if (source.head() === 0) {
      const mend = "--from names the config of the site to copy, and --config that of the one to replace.";
      throw invalid(`${source.place} is empty. ${mend}`);
    }
    const restored = await restoreSite(config, log, source);
    return { ...restored, missed: (await source.confirm()).revision - restored.revision };
  });
}

async function withStore<T>(config: Config, log: Log, work: (store: Store) => Promise<T>): Promise<T> {
  const store = await openStore(config, log);
  return work(store).finally(() => store.close());
}
