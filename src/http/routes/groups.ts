import type { Checked, Written } from "../../api/index.js";
import { parseUntil } from "../../config/times.js";
import {
  groupsOfUser,
  listGroups,
  purgeIdentifier,
  readMemberships,
  rebindIdentifier,
  renameIdentifier,
  searchIdentifiers,
  setMembership,
  showGroup,
} from "../../service/directory/index.js";
import { inField } from "../failures.js";
import { type Call, type Handlers, untilGone } from "../route.js";
import { answerWrite } from "../writes.js";

async function edit(call: Call, body: Checked<"POST /api/v1/memberships", "body">, present: boolean): Promise<Written> {
  const { group, members, if_version: ifVersion, dry_run: dryRun, until: when } = body;
  const until = when === undefined ? undefined : inField("until", () => parseUntil(when));
  return answerWrite(
    call,
    dryRun,
    await setMembership(call.service, call.actor, { group, members, present, until }, { dryRun, ifVersion }),
  );
}

export const groupsRoutes = {
  "GET /api/v1/groups": (call) => listGroups(call.service, untilGone(call), call.query),
  "GET /api/v1/groups/show": (call) => showGroup(call.service, untilGone(call), call.query.group, call.query.grants),
  "GET /api/v1/groups/of": ({ service, actor, query }) => groupsOfUser(service, actor, query.user),
  "GET /api/v1/memberships": (call) => readMemberships(call.service, untilGone(call), call.query.identifier),
  "POST /api/v1/memberships": (call) => edit(call, call.body, true),
  "DELETE /api/v1/memberships": (call) => edit(call, { ...call.query, members: [call.query.member].flat() }, false),

  async "POST /api/v1/identifiers/rename"(call) {
    const { identifier: from, to, merge, dry_run: dryRun } = call.body;
    const outcome = await renameIdentifier(call.service, call.actor, { from, to, merge }, { dryRun });
    return { ...(await answerWrite(call, dryRun, outcome)), leftovers: outcome.leftovers };
  },

  async "POST /api/v1/identifiers/purge"(call) {
    const { identifier, keep_mailboxes: keepMailboxes, dry_run: dryRun } = call.body;
    const outcome = await purgeIdentifier(call.service, call.actor, identifier, { dryRun, keepMailboxes });
    return { ...(await answerWrite(call, dryRun, outcome)), leftovers: outcome.leftovers };
  },

  async "POST /api/v1/identifiers/rebind"(call) {
    const { identifier, dry_run: dryRun } = call.body;
    return answerWrite(call, dryRun, await rebindIdentifier(call.service, call.actor, identifier, { dryRun }));
  },

  "GET /api/v1/identifiers": async ({ service, actor, query }) => ({
    identifiers: await searchIdentifiers(service, actor, query.search, query.limit),
  }),
} satisfies Partial<Handlers>;
