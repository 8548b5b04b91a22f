// Finds a user through whom to reach Dovecot, and checks the sync's own rights there.
import type { TargetOptions } from "../../config/tables/sync.js";
import type { Naming } from "../../mailbox/naming.js";
import { ADMIN, LOOKUP, READ } from "../../mailbox/rights.js";
import { badConfig, cannot, hasCode, messageOf } from "../../runtime/errors.js";
import { runCommand } from "../command.js";
import { unlessNonexistent } from "../imap/index.js";
import type { Layout } from "./names.js";
import { SEE_SETUP } from "./setup.js";
import type { Transport } from "./transport.js";

const NEEDED = LOOKUP | READ | ADMIN;

/** What the first login showed. */
export interface Visit {
  readonly transport: Transport;
  readonly layout: Layout;
  /** Any user: the public namespace is reached through one. */
  readonly user: string;
  readonly isGlobal: boolean;
}

export async function firstVisit(
  transport: Transport,
  site: Naming,
  options: TargetOptions,
  known: () => Iterable<string>,
  likely?: string,
): Promise<Visit> {
  for await (const user of candidates(site, () => usersOf(transport, options), known, likely)) {
    const layout = await transport.layout(user);
    const source = layout && (await sourceOfRights(transport, user));
    if (!layout || !source) continue;
    if (source === "config" && options.encoding === "override") {
      throw badConfig(
        `Without a global ACL file, encoding = "override" would lock the sync out. Set encoding = "plain".`,
      );
    }
    return { transport, layout, user, isGlobal: source === "global" };
  }
  const mend = 'Give one of its users an INBOX here, as with "mailrights mailbox create user/NAME".';
  throw cannot(`Dovecot knows none of the site's users. ${mend}`);
}

/** Dovecot compares names exactly, so another spelling would be another user there. */
export function canOwn({ identifiers, names }: Naming, user: string): boolean {
  return identifiers.user(user) === user && names.inboxOf(user) !== undefined && !/[*?]/.test(user);
}

export async function usersOf(
  transport: Transport,
  { list_users, timeout }: TargetOptions,
): Promise<string[] | undefined> {
  if (!list_users) return transport.users();
  const { status, output, why } = await runCommand(list_users, timeout).catch((error: unknown) => {
    throw badConfig(`list_users: ${messageOf(error)}`);
  });
  if (status !== 0) throw badConfig(`list_users: ${list_users[0]} failed: ${why}.`);
  return output.split("\n").flatMap((line) => line.trim() || []);
}

async function* candidates(
  site: Naming,
  listed: () => Promise<string[] | undefined>,
  known: () => Iterable<string>,
  likely?: string,
): AsyncGenerator<string> {
  if (likely !== undefined) yield likely;
  yield* ((await listed()) ?? []).filter((user) => canOwn(site, user));
  yield* [...known()].filter((user) => canOwn(site, user));
}

/** Undefined if there is no such user. With less than its own rights a listing would be partial, so that is refused. */
async function sourceOfRights(transport: Transport, user: string): Promise<"global" | "config" | undefined> {
  const { account } = transport;
  const raw = await unlessNonexistent(transport.read(user, "INBOX")).catch((error: unknown) => {
    if (!hasCode(error, "denied")) throw error;
    return undefined;
  });
  if (!raw && !(await transport.list(user, "INBOX%"))) return undefined;
  const given = raw?.get(`#${account}`) ?? raw?.get(account) ?? 0;
  if ((given & NEEDED) !== NEEDED)
    throw badConfig(`Dovecot does not let ${account} manage every mailbox. ${SEE_SETUP}`);
  if ((await transport.ownRights(user, "INBOX")) !== given) {
    const mend = `Take acl_user out of the userdb. On 2.4, set it for the master user: ${SEE_SETUP}`;
    throw badConfig(`Dovecot gives the sync's session the rights of ${user}, and not those of ${account}. ${mend}`);
  }
  return raw?.has(`#${account}`) ? "global" : "config";
}
