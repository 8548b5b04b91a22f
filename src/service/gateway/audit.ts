import type { Answer, AuditRecord } from "../../api/index.js";
import { isWithin } from "../../mailbox/names.js";
import { type Actor, read, type Service } from "../access/index.js";
import { spellMember } from "../directory/index.js";
import { parseTime } from "../history/index.js";
import { auditDays } from "./audit-trail.js";

export interface AuditQuery {
  /** This mailbox, and all below it. */
  readonly mailbox?: string | undefined;
  /** Who acted, as themselves or as a proxy. */
  readonly user?: string | undefined;
  /** A date, a time, or how long ago. */
  readonly since?: string | undefined;
  readonly limit: number;
}

/** The newest records of this node's gateway, as far as both the mailbox and the user are the actor's to audit. */
export async function readAudit(
  service: Service,
  actor: Actor,
  query: AuditQuery,
): Promise<Answer<"GET /api/v1/audit">> {
  const { names, identifiers } = service;
  return read(service, actor, async (access) => {
    access.requireSomewhere("AUDIT_READ");
    const top = query.mailbox === undefined ? undefined : names.parse(query.mailbox);
    const user = query.user === undefined ? undefined : spellMember(service, query.user, access.domain);
    const since = query.since === undefined ? 0 : parseTime(query.since, "start");
    const from = new Date(Math.max(since, 0)).toISOString();
    const shown = (record: Omit<AuditRecord, "owner">): AuditRecord | undefined => {
      const name = names.tryParse(record.mailbox);
      if (!name || (top && !(name.domain === top.domain && isWithin(name.path, top.path)))) return undefined;
      const mayName = (each: string): boolean => {
        const domain = identifiers.domainOfUser(each);
        return domain === name.domain || access.can("AUDIT_READ", { domain });
      };
      if (!access.can("AUDIT_READ", name) || !mayName(record.user)) return undefined;
      const proxy = record.proxy !== null && mayName(record.proxy) ? record.proxy : null;
      if (user !== undefined && user !== record.user && user !== proxy) return undefined;
      return { ...record, proxy, owner: name.owner ?? null };
    };
    const records: AuditRecord[] = [];
    for (const day of auditDays(service, since)) {
      let found: AuditRecord[] = [];
      for await (const record of day) {
        const kept = record.time >= from ? await access.step(() => shown(record)) : undefined;
        if (kept && found.push(kept) > 2 * query.limit) found = found.slice(-query.limit - 1);
      }
      for (const record of found.reverse()) records.push(record);
      if (records.length > query.limit) break;
    }
    return {
      gateway: service.config.gateway !== undefined,
      records: records.slice(0, query.limit),
      more: records.length > query.limit,
    };
  });
}
