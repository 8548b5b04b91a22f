import type { Config } from "../../src/config/schema.js";
import type { Mechanism } from "../contract.js";
import { grouplessUsers } from "../groupless.js";
import { isReservedName, spellPlainGroup } from "../plain-names.js";
import { localRealm } from "./local-realm.js";
import { formatPrincipal, isAnonymous, type Principal, parsePrincipal } from "./principal.js";

/** Users are Kerberos principals, without the local realm. There are no groups. */
export function krb5(config: Pick<Config, "krb5" | "file">): Mechanism {
  const local = localRealm(config);
  const separator = config.krb5.instance_separator;
  const user = grouplessUsers();

  function spell(principal: Principal | undefined): string | undefined {
    if (!principal || isAnonymous(principal)) return undefined;
    const realm = principal.realm === local.realm ? undefined : principal.realm;
    const name = formatPrincipal({ components: principal.components, realm }, separator);
    // Without its realm, anyone@EXAMPLE.COM would be everyone.
    return name === undefined || name !== name.trim() || isReservedName(name) ? undefined : name;
  }

  return {
    managedIn: "Kerberos, which has no groups",
    hasRealms: true,
    spellUser: (name) => spell(parsePrincipal(name, separator)),
    spellPrincipal: (principal) => spell(parsePrincipal(principal)),
    spellGroup: spellPlainGroup,
    // An escaped slash counts, since no level of a mailbox's name can hold it.
    hasInstance: (name) =>
      name.includes("/") || (separator === "." && parsePrincipal(name, ".")?.components.length === 2),
    user,
    group: () => undefined,
    async traceUser(name, trace) {
      const { components: [first, ...instances] = [], realm = local.realm } = parsePrincipal(name, separator) ?? {};
      trace(`The local realm is ${local.realm}, from ${local.source}.`);
      trace(
        `The name is ${JSON.stringify(first)}, the instance ${JSON.stringify(instances.join("/"))}, the realm ${realm}.`,
      );
      return user(name);
    },
  };
}
