import type { Decision } from "../../engine/decide.js";
import { pathResource, scopedResource } from "../../engine/lineage.js";
import { Acl } from "../../mailbox/acl.js";
import { PERMISSIONS, type Permission } from "../../mailbox/permissions.js";
import type { Mailbox } from "../../mailbox/tree.js";
import { type Expectation, partsOf, refuse, spellPrivileges, spellResource } from "../../policy/index.js";
import { MailrightsError } from "../../runtime/errors.js";
import {
  type Access,
  type Actor,
  actorFor,
  type Parts,
  read,
  type Service,
  scopeOf,
  WHOLE_SITE,
} from "../access/index.js";
import { spellIdentifier } from "../directory/index.js";
import { policyNames } from "./load.js";

export interface Mismatch {
  readonly expectation: Expectation;
  readonly privilege: string;
  readonly expected: "allowed" | "denied";
  readonly decision: Decision;
}

export interface TestReport {
  readonly passed: number;
  readonly mismatches: readonly Mismatch[];
}

interface Check {
  readonly privilege: string;
  readonly decide: (subject: Access) => Decision;
}

/** Puts a site's table of expected decisions to the engine. They are not real checks, so accounting gets none. */
export async function testPolicy(service: Service, asker: Actor, table: readonly Expectation[]): Promise<TestReport> {
  return read(service, asker, async (access) => {
    access.require("RIGHTS_QUERY", WHOLE_SITE);
    const mismatches: Mismatch[] = [];
    let passed = 0;
    for (const expectation of table) {
      const { actor, checks } = prepare(access.service, expectation);
      for (const expected of ["allowed", "denied"] as const) {
        await access.each(checks[expected], ({ privilege, decide }) => {
          const decision = decide(access.as(actor));
          if (decision.outcome === expected) passed++;
          else mismatches.push({ expectation, privilege, expected, decision });
        });
      }
    }
    return { passed, mismatches };
  });
}

/** A misspelt word would be denied by default, and a test that expects a denial would pass. So it is an error. */
function prepare(
  service: Parts,
  expectation: Expectation,
): { actor: Actor; checks: Record<Mismatch["expected"], Check[]> } {
  try {
    const { mailbox, resource = "", allow, deny } = expectation;
    const checksOf =
      mailbox === undefined
        ? onResource(service, resource)
        : onMailbox(service, mailboxOf(service, mailbox, expectation));
    return {
      actor: actorOf(service, expectation),
      checks: { allowed: allow.flatMap(checksOf), denied: deny.flatMap(checksOf) },
    };
  } catch (error) {
    if (!(error instanceof MailrightsError) || error.code === "unavailable") throw error;
    return refuse(`${expectation.place()}: ${error.message}`);
  }
}

function actorOf(service: Parts, { user, ip, groups, attributes, trusted }: Expectation): Actor {
  const misfit = groups?.find((group) => /^group:/i.test(group) || service.identifiers.group(group) === undefined);
  if (misfit) refuse(`a login cannot bring the group ${JSON.stringify(misfit)}. Write its name without "group:".`);
  const actor: Actor = /^token:./.test(user)
    ? { kind: "token", name: user, peer: { address: ip, protocol: "library" } }
    : actorFor(service, { user, ip });
  return { ...actor, trusted, proof: { source: "question", groups, attributes }, state: undefined };
}

function mailboxOf(service: Parts, written: string, { acl }: Expectation): Mailbox {
  const name = service.names.parse(written);
  if (!acl) {
    const mend = 'Create it, or give the test an ACL, such as acl = { bob = "lrs" }.';
    return service.site.mailboxes.get(name.name) ?? refuse(`there is no mailbox ${JSON.stringify(written)}. ${mend}`);
  }
  const entries = Object.entries(acl).map(([identifier, letters]) => ({
    identifier: spellIdentifier(service, identifier),
    rights: service.notation.parse(letters),
  }));
  return { ...name, acl: Acl.of(entries) };
}

function onMailbox({ config, notation }: Parts, mailbox: Mailbox): (written: string) => Check[] {
  return (written) => {
    if (isPermission(written)) {
      spellPrivileges(
        scopedResource("service", mailbox.domain || config.defaultdomain, mailbox.path).name,
        [written],
        notation,
      );
      return [{ privilege: written, decide: (subject) => subject.decidePermission(written, mailbox) }];
    }
    return spellPrivileges("mailbox", [written], notation).map((privilege) => ({
      privilege,
      decide: (subject) => subject.explainRight(mailbox, privilege).decision,
    }));
  };
}

function onResource(service: Parts, written: string): (privilege: string) => Check[] {
  const name = spellResource(written, policyNames(service), refuse);
  const { root, scope, path } = partsOf(name);
  if (root === "mailbox" || (root === "service" && path !== undefined))
    refuse('to test a mailbox, write mailbox = "NAME".');
  const resource =
    root === "http_listener" && scope !== undefined ? scopedResource(root, scope, path) : pathResource(name);
  return (written) =>
    spellPrivileges(name, [written], service.notation).map((privilege) => ({
      privilege,
      decide: (subject) =>
        root === "service" && isPermission(privilege)
          ? subject.decidePermission(privilege, scopeOf(service, name))
          : subject.decideResource(resource, privilege),
    }));
}

function isPermission(privilege: string): privilege is Permission {
  return (PERMISSIONS as readonly string[]).includes(privilege);
}
