import type { Checked, Written } from "../../api/index.js";
import {
  groupsOfUser,
  listGroups,
  purgeIdentifier,
  readMemberships,
  renameIdentifier,
  setMembership,
  showGroup,
} from "../../service/directory/index.js";
import type { Call, Handlers } from "../route.js";
import { answerWrite } from "../writes.js";

async function edit(call: Call, body: Checked<"POST /api/v1/memberships", "body">, present: boolean): Promise<Written> {
  const { group, members, if_version: ifVersion, dry_run: dryRun } = body;
  return answerWrite(
    call,
    dryRun,
    await setMembership(call.service, call.actor, { group, members, present }, { dryRun, ifVersion }),
  );
}

export const groupsRoutes = {
  "GET /api/v1/groups": ({ service, actor, query }) => listGroups(service, actor, query),
  "GET /api/v1/groups/show": ({ service, actor, query }) => showGroup(service, actor, query.group, query.grants),
  "GET /api/v1/groups/of": ({ service, actor, query }) => groupsOfUser(service, actor, query.user),
  "GET /api/v1/memberships": ({ service, actor, query }) => readMemberships(service, actor, query.identifier),
  "POST /api/v1/memberships": (call) => edit(call, call.body, true),
  "DELETE /api/v1/memberships": (call) => edit(call, { ...call.query, members: [call.query.member].flat() }, false),

  async "POST /api/v1/identifiers/rename"(call) {
    const { identifier: from, to, merge, dry_run: dryRun } = call.body;
    const outcome = await renameIdentifier(call.service, call.actor, { from, to, merge }, { dryRun });
    return { ...(await answerWrite(call, dryRun, outcome)), leftovers: outcome.leftovers };
  },

  async "POST /api/v1/identifiers/purge"(call) {
    const { identifier, dry_run: dryRun } = call.body;
    const outcome = await purgeIdentifier(call.service, call.actor, identifier, { dryRun });
    return { ...(await answerWrite(call, dryRun, outcome)), leftovers: outcome.leftovers };
  },
} satisfies Partial<Handlers>;
