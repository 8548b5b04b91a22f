import type { Decision } from "../engine/decide.js";
import { pathResource, scopedResource } from "../engine/lineage.js";
import { Acl } from "../mailbox/acl.js";
import type { Mailbox } from "../mailbox/tree.js";
import { PERMISSIONS, type Permission } from "../policy/contract.js";
import type { Expectation } from "../policy/expectations.js";
import { spellPrivileges } from "../policy/privileges.js";
import { partsOf, spellResource } from "../policy/resources.js";
import { refuse } from "../policy/syntax.js";
import { MailrightsError } from "../runtime/errors.js";
import { eventually } from "../runtime/eventually.js";
import { type Actor, type Standing, WHOLE_SITE } from "./authority/actor.js";
import { placeOf } from "./listing.js";
import { policyNames } from "./policy.js";
import { actorFor } from "./questions.js";
import { spellIdentifier } from "./resolve.js";
import type { Service } from "./service.js";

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
  readonly decide: (standing: Standing) => Decision;
}

/** Puts a site's table of expected decisions to the engine. They are not real checks, so accounting gets none. */
export async function testPolicy(service: Service, asker: Actor, table: readonly Expectation[]): Promise<TestReport> {
  const { authority } = service;
  await eventually(() => authority.require(authority.standing(asker), "RIGHTS_QUERY", WHOLE_SITE));
  const mismatches: Mismatch[] = [];
  let passed = 0;
  for (const expectation of table) {
    const { actor, checks } = prepare(service, expectation);
    for (const expected of ["allowed", "denied"] as const) {
      for (const { privilege, decide } of checks[expected]) {
        const decision = await eventually(() => decide(authority.standing(actor)));
        if (decision.outcome === expected) passed++;
        else mismatches.push({ expectation, privilege, expected, decision });
      }
    }
  }
  return { passed, mismatches };
}

/** A misspelt word would be denied by default, and a test that expects a denial would pass. So it is an error. */
function prepare(
  service: Service,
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

function actorOf(service: Service, { user, ip, groups, attributes, trusted }: Expectation): Actor {
  const misfit = groups?.find((group) => /^group:/i.test(group) || service.identifiers.group(group) === undefined);
  if (misfit) refuse(`a login cannot bring the group ${JSON.stringify(misfit)}. Write its name without "group:".`);
  const actor: Actor = /^token:./.test(user)
    ? { kind: "token", name: user, peer: { address: ip, protocol: "library" } }
    : actorFor(service, { user, ip });
  return { ...actor, trusted, proof: { source: "question", groups, attributes }, standing: undefined };
}

function mailboxOf(service: Service, written: string, { acl }: Expectation): Mailbox {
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

function onMailbox({ authority: { rulebook }, notation }: Service, mailbox: Mailbox): (written: string) => Check[] {
  return (written) => {
    if (isPermission(written)) {
      spellPrivileges(rulebook.serviceResource(mailbox).name, [written], notation);
      return [{ privilege: written, decide: (standing) => rulebook.decidePermission(standing, written, mailbox) }];
    }
    return spellPrivileges("mailbox", [written], notation).map((privilege) => ({
      privilege,
      decide: (standing) => rulebook.decideRight(standing, mailbox, privilege),
    }));
  };
}

function onResource(service: Service, written: string): (privilege: string) => Check[] {
  const { rulebook } = service.authority;
  const name = spellResource(written, policyNames(service), refuse);
  const { root, scope, path } = partsOf(name);
  if (root === "mailbox" || (root === "service" && path !== undefined))
    refuse('to test a mailbox, write mailbox = "NAME".');
  const resource =
    root === "http_listener" && scope !== undefined ? scopedResource(root, scope, path) : pathResource(name);
  return (written) =>
    spellPrivileges(name, [written], service.notation).map((privilege) => ({
      privilege,
      decide: (standing) =>
        root === "service" && isPermission(privilege)
          ? rulebook.decidePermission(standing, privilege, { domain: placeOf(service, name).domain })
          : rulebook.decideResource(standing, resource, privilege),
    }));
}

function isPermission(privilege: string): privilege is Permission {
  return (PERMISSIONS as readonly string[]).includes(privilege);
}
