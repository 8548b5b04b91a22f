import { GROUP } from "../../mailbox/identifiers.js";
import type { Permission } from "../../policy/contract.js";
import { Pace, sortPaced } from "../../runtime/pace.js";
import { Serial } from "../../runtime/serial.js";
import { grantRows, memberRows } from "../../transfer/files/csv.js";
import { exportLines } from "../../transfer/files/export-file.js";
import type { Listing, Pair } from "../../transfer/listing.js";
import { type Actor, type Target, WHOLE_SITE } from "../authority/actor.js";
import { cannot } from "../change.js";
import { managesGroups, targetOf } from "../groups.js";
import { Sight } from "../inquiry/sight.js";
import type { Service } from "../service.js";
import { requireAnywhere } from "./reach.js";

const WRITERS = { json: exportLines, csv: grantRows, "members-csv": memberRows };

export type ExportFormat = keyof typeof WRITERS;
export const EXPORT_FORMATS = Object.keys(WRITERS) as [ExportFormat, ...ExportFormat[]];

const PIECE = 64 * 1024;

/** Each listing takes about as much memory as the site's names do, and sorts with as much again. */
const listings = new Serial();

/** As much of the site as the actor may read, at one revision, in pieces of text. Tokens are never in it. */
export async function exportSite(service: Service, actor: Actor, format: ExportFormat): Promise<AsyncIterable<string>> {
  const standing = await requireAnywhere(service, actor, [format === "members-csv" ? "GROUP_READ" : "AUDIT_READ"]);
  if (format === "members-csv" && !managesGroups(service)) {
    throw cannot(`Groups are managed in ${service.mechanism.managedIn}, so the site has no memberships to export.`);
  }
  const listing = await listings.run(() => listingOf(service, new Sight(service, standing), format));
  return piecesOf(WRITERS[format](listing));
}

async function listingOf(service: Service, sight: Sight, format: ExportFormat): Promise<Listing> {
  const { config, names, store } = service;
  const rows = { mailbox: [] as Pair[], member: [] as Pair[], subscription: [] as Pair[] };
  const wanted = format === "json" ? Object.keys(rows) : [format === "csv" ? "mailbox" : "member"];
  let acl = "";
  await store.snapshot(({ kind, scope, key, value }) => {
    if (!wanted.includes(kind)) return;
    // Neighbours mostly have one ACL, and then share its text.
    if (value !== acl) acl = value;
    if (kind === "mailbox") rows.mailbox.push([names.join(scope, key), acl]);
    else if (kind === "member") rows.member.push([GROUP + scope, key]);
    else rows.subscription.push([scope, key]);
  });

  let partial = !(await sight.permits("AUDIT_READ", WHOLE_SITE)) || !(await sight.permits("GROUP_READ", WHOLE_SITE));
  const pace = new Pace();
  const readable = async (
    pairs: Pair[],
    permission: Permission,
    targets: (pair: Pair) => Target[],
  ): Promise<Pair[]> => {
    const shown: Pair[] = [];
    for (const pair of pairs) {
      let allowed = true;
      for (const target of targets(pair)) allowed &&= await sight.permits(permission, target);
      if (allowed) shown.push(pair);
      else partial = true;
      if (pace.due()) await pace.rest();
    }
    return shown;
  };
  const mailboxTarget = (name: string): Target => {
    const [path, domain] = names.split(name);
    return { path, domain: domain === undefined || domain === config.defaultdomain ? "" : domain };
  };
  const mailboxes = await readable(rows.mailbox, "AUDIT_READ", ([name]) => [mailboxTarget(name)]);
  const members = await readable(rows.member, "GROUP_READ", (pair) => pair.map((each) => targetOf(service, each)));
  const subscriptions = await readable(rows.subscription, "AUDIT_READ", ([user, name]) => [
    targetOf(service, user),
    mailboxTarget(name),
  ]);
  return {
    defaultdomain: config.virtdomains ? config.defaultdomain : undefined,
    partial,
    mailboxes: await sortPaced(mailboxes, ([name]) => name),
    members: await sortPaced(members, (pair) => pair.join("\t")),
    subscriptions: await sortPaced(subscriptions, (pair) => pair.join("\t")),
  };
}

async function* piecesOf(lines: Iterable<string>): AsyncGenerator<string> {
  const pace = new Pace();
  let piece = "";
  for (const line of lines) {
    piece += line;
    if (pace.due(4)) await pace.rest();
    if (piece.length < PIECE) continue;
    yield piece;
    piece = "";
  }
  yield piece;
}
