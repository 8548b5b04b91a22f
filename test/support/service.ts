// Opens a site in this process, from the same description as test/support/mailrights.ts.
import { loadConfig } from "../../src/config/load.js";
import { Acl } from "../../src/mailbox/acl.js";
import { silentLog } from "../../src/runtime/log.js";
import { systemActor } from "../../src/service/access/actor.js";
import { change } from "../../src/service/access/change.js";
import { read } from "../../src/service/access/read.js";
import { signIn } from "../../src/service/auth/sign-in.js";
import { openService } from "../../src/service/open.js";
import { previewOf } from "../../src/service/rights/preview.js";
import { makeSite } from "./mailrights.js";

export const SYSTEM = systemActor("cli");

/** Writes `{ mailboxes: { name: { identifier: letters } }, groups: { name: [member] } }` as it is, in one change. */
export function fill(service, { mailboxes = {}, groups = {} }) {
  return change(service, SYSTEM, { action: "import" }, ({ draft }) => {
    for (const [name, entries] of Object.entries(mailboxes)) {
      const parsed = Object.entries(entries).map(([identifier, letters]) => ({
        identifier,
        rights: service.notation.parse(letters),
      }));
      draft.setAcl(service.names.parse(name), Acl.of(parsed));
    }
    for (const [group, members] of Object.entries(groups)) {
      for (const member of members) draft.setMember(group, member, true);
    }
  });
}

/** Opens a folder from `makeSite` or `startMailrights`, as one more process would. */
export const openFolder = ({ config }) => openService(loadConfig(config), silentLog);

/** The description may also have `fill`'s mailboxes and groups. `as(user)` gives the actor of a login. */
export async function openSite(description = {}) {
  const site = makeSite(description);
  const service = await openFolder(site);
  await fill(service, description);
  return {
    ...site,
    service,
    as: (user, { address = "127.0.0.1", protocol = "imap", ...proof } = {}) =>
      signIn(service, { user, source: "test", ...proof }, { peer: { address, protocol } }),
    async close() {
      await service.close();
      site.remove();
    },
  };
}

/** Makes the service ask the mechanism for every question, as it asks a directory, so that a test can mock `user`. */
export function asDirectory({ mechanism }) {
  mechanism.version = undefined;
  return mechanism;
}

/** An actor's `Access` as it is now, for a site whose directory answers at once. */
export const accessOf = (service, actor) => read(service, actor, (access) => access);

/** Runs a use case as a dry run, and gives its preview. */
export async function previewed(service, actor, run, limit) {
  return previewOf(service, actor, await run({ dryRun: true }), limit);
}
