import { exportLines, grantRows, type Listing, memberRows, type Pair } from "../../formats/index.js";
import { GROUP, groupName } from "../../mailbox/groups.js";
import { cannot } from "../../runtime/errors.js";
import { Pace, sortPaced } from "../../runtime/pace.js";
import { Serial } from "../../runtime/serial.js";
import { type Access, type Actor, read, type Service, targetsOf, WHOLE_SITE } from "../access/index.js";
import { managesGroups } from "../state/index.js";

const WRITERS = { json: exportLines, csv: grantRows, "members-csv": memberRows };

export type ExportFormat = keyof typeof WRITERS;
export const EXPORT_FORMATS = Object.keys(WRITERS) as [ExportFormat, ...ExportFormat[]];

const PIECE = 64 * 1024;

/** Each listing takes about as much memory as the site's names do, and sorts with as much again. */
const listings = new Serial();

/** As much of the site as the actor may read, at one revision, in pieces of text. Tokens are never in it. */
export async function exportSite(service: Service, actor: Actor, format: ExportFormat): Promise<AsyncIterable<string>> {
  return read(service, actor, async (access) => {
    access.requireSomewhere(format === "members-csv" ? "GROUP_READ" : "AUDIT_READ");
    if (format === "members-csv" && !managesGroups(service)) {
      throw cannot(
        `Groups are managed in ${access.service.mechanism.managedIn}, so the site has no memberships to export.`,
      );
    }
    return piecesOf(WRITERS[format](await listings.run(() => listingOf(access, format))));
  });
}

async function listingOf(access: Access, format: ExportFormat): Promise<Listing> {
  const { config, names, store } = access.service;
  let partial = !(access.can("AUDIT_READ", WHOLE_SITE) && access.can("GROUP_READ", WHOLE_SITE));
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

  const readable = async (
    kind: keyof typeof rows,
    rowOf: (pair: Pair) => [scope: string, key: string],
  ): Promise<Pair[]> => {
    const shown = await access.filter(rows[kind], (pair) => {
      const [scope, key] = rowOf(pair);
      return targetsOf(access.service, { kind, scope, key }).every((target) =>
        access.can(kind === "member" ? "GROUP_READ" : "AUDIT_READ", target),
      );
    });
    partial ||= shown.length < rows[kind].length;
    return sortPaced(shown, (pair) => (kind === "mailbox" ? pair[0] : pair.join("\t")));
  };
  const mailboxes = await readable("mailbox", ([name]) => {
    const [path, domain = ""] = names.split(name);
    return [domain === config.defaultdomain ? "" : domain, path];
  });
  const members = await readable("member", ([group, member]) => [groupName(group), member]);
  const subscriptions = await readable("subscription", ([user, name]) => [user, name]);
  return {
    defaultdomain: config.virtdomains ? config.defaultdomain : undefined,
    partial,
    mailboxes,
    members,
    subscriptions,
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
