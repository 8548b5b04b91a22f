import {
  exportLines,
  grantRows,
  type Listing,
  type Membership,
  memberRows,
  type Pair,
  type Scope,
} from "../../formats/index.js";
import { Acl, hasEnd } from "../../mailbox/acl.js";
import { endOfMembership, showEnd } from "../../mailbox/ends.js";
import { GROUP, groupName } from "../../mailbox/groups.js";
import { treeOrder } from "../../mailbox/names.js";
import { cannot, invalid, MailrightsError } from "../../runtime/errors.js";
import { Pace, sortPaced } from "../../runtime/pace.js";
import { Serial } from "../../runtime/serial.js";
import { type Access, type Actor, read, type Service, targetsOf, WHOLE_SITE } from "../access/index.js";
import { managesGroups } from "../state/index.js";
import { reviewLines } from "./review.js";
import { scopeOfOnly } from "./scope.js";

const WRITERS = { json: exportLines, csv: grantRows, "members-csv": memberRows };

export type ExportFormat = keyof typeof WRITERS | "access-csv";
export const EXPORT_FORMATS = [...Object.keys(WRITERS), "access-csv"] as ExportFormat[];

const PIECE = 64 * 1024;

/** Each listing takes about as much memory as the site's names do, and sorts with as much again. */
const listings = new Serial();

/** As much of the site as the actor may read, at one revision, in pieces of text. Tokens are never in it. */
export async function exportSite(
  service: Service,
  actor: Actor,
  format: ExportFormat,
  only?: readonly string[],
): Promise<AsyncIterable<string>> {
  if (only && (format === "csv" || format === "members-csv")) {
    throw invalid(
      "A sheet cannot record a scope, so a prune with it would reach the whole site. Export a part as json.",
    );
  }
  const scope = only && scopeOfOnly(service, only);
  return read(service, actor, async (access) => {
    access.requireSomewhere(format === "members-csv" ? "GROUP_READ" : "AUDIT_READ");
    if (format === "members-csv" && !managesGroups(service)) {
      throw cannot(
        `Groups are managed in ${access.service.mechanism.managedIn}, so the site has no memberships to export.`,
      );
    }
    const all = access.service.site.mailboxes;
    // A slip in a pattern would give a file that checks nothing.
    for (const word of only?.filter((each) => each !== "groups" && each !== "shared") ?? []) {
      const covers = scopeOfOnly(service, [word]).mailbox;
      if ((await access.filter(all.all(), (each) => !!covers?.(each) && access.can("AUDIT_READ", each))).length === 0)
        throw new MailrightsError("nonexistent", `No mailbox matches ${JSON.stringify(word)}.`);
    }
    if (format !== "access-csv")
      return piecesOf(WRITERS[format]({ ...(await listings.run(() => listingOf(access, format, scope))), only }));
    const reviewed = await access.filter(
      all.all(),
      (each) => (scope?.mailbox?.(each) ?? true) && access.can("AUDIT_READ", each),
    );
    return piecesOf(reviewLines(access, await sortPaced(reviewed, treeOrder)));
  });
}

async function listingOf(
  access: Access,
  format: ExportFormat,
  within: Scope | undefined,
): Promise<Omit<Listing, "only">> {
  const { config, names, store } = access.service;
  let partial = !(access.can("AUDIT_READ", WHOLE_SITE) && access.can("GROUP_READ", WHOLE_SITE));
  const rows = { mailbox: [] as Pair[], member: [] as Pair[], subscription: [] as Pair[] };
  const wanted = format === "json" ? Object.keys(rows) : [format === "csv" ? "mailbox" : "member"];
  const ends = new Map<Pair, string | undefined>();
  const now = Date.now();
  let acl = "";
  await store.snapshot(({ kind, scope, key, value }) => {
    if (!wanted.includes(kind)) return;
    if (kind === "mailbox") {
      if (within && !within.mailbox?.(names.of(scope, key))) return;
      // Neighbours mostly have one ACL, and then share its text.
      if (value !== acl) acl = hasEnd(value) ? Acl.parse(value).at(now).text : value;
      rows.mailbox.push([names.join(scope, key), acl]);
    } else if (kind === "member") {
      if ((within && !within.group) || endOfMembership(value) <= now) return;
      const pair: Pair = [GROUP + scope, key];
      rows.member.push(pair);
      if (value !== "") ends.set(pair, showEnd(endOfMembership(value)));
    } else if (!within) rows.subscription.push([scope, key]);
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
  const mailboxes = await readable("mailbox", ([name]) => names.unjoin(name));
  const members = await readable("member", ([group, member]) => [groupName(group), member]);
  const subscriptions = await readable("subscription", ([user, name]) => [user, name]);
  return {
    defaultdomain: config.virtdomains ? config.defaultdomain : undefined,
    partial,
    mailboxes,
    members: members.map((pair): Membership => (ends.has(pair) ? [...pair, ends.get(pair)] : pair)),
    subscriptions,
  };
}

async function* piecesOf(lines: Iterable<string> | AsyncIterable<string>): AsyncGenerator<string> {
  const pace = new Pace();
  let piece = "";
  for await (const line of lines) {
    piece += line;
    if (pace.due(4)) await pace.rest();
    if (piece.length < PIECE) continue;
    yield piece;
    piece = "";
  }
  yield piece;
}
