import { randomUUID } from "node:crypto";
import type { Mechanism } from "../../../mechs/index.js";
import { isUser } from "../../mailbox/groups.js";
import { isNegative } from "../../mailbox/identifier.js";
import { invalid } from "../../runtime/errors.js";
import type { RowKey } from "../../store/index.js";
import { type Actor, change, type Service, WHOLE_SITE } from "../access/index.js";
import type { Replica } from "../state/index.js";
import { spellIdentifier } from "./resolve.js";

const FLUSH: RowKey = { kind: "signal", scope: "", key: "flush groups" };

/** Makes the mechanism of every process on this store forget what it has cached, about one user or about all. */
export async function flushGroups(service: Service, actor: Actor, written?: string): Promise<void> {
  await change(service, actor, { action: "group flush" }, ({ access, draft }) => {
    const user = written === undefined ? undefined : spellIdentifier(service, written, access.domain);
    if (user !== undefined && (isNegative(user) || !isUser(user))) {
      throw invalid(`${user} is not a user. Name one, or nobody to flush everything.`);
    }
    access.require("POLICY_RELOAD", user ?? WHOLE_SITE);
    draft.write(FLUSH, JSON.stringify({ user, id: randomUUID() }));
  });
}

/** Obeys `flushGroups`. A process that had to load the site afresh may have missed one, so it forgets everything. */
export function followFlushes(replica: Replica, mechanism: Mechanism): void {
  replica.follow((edits) => {
    if (!edits) mechanism.flush?.();
    for (const { kind, key, after } of edits ?? []) {
      if (kind === FLUSH.kind && key === FLUSH.key && after) mechanism.flush?.(JSON.parse(after).user);
    }
  });
}
