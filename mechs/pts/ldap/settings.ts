import type { Config } from "../../../src/config/schema.js";
import type { Scope } from "./dn.js";
import { option, optionError } from "./servers.js";
import { BaseTemplate, DOMAIN_TOKENS, FilterTemplate, NAME_TOKENS } from "./templates.js";

export interface UserSettings {
  readonly config: Config;
  readonly userBase: BaseTemplate;
  readonly userFilter: FilterTemplate;
  /** The attribute that holds a user's canonical name. */
  readonly userAttribute: string;
  /** The attributes that `ldap_filter` compares with a name. */
  readonly loginAttributes: readonly string[];
  readonly domainFilter: FilterTemplate | undefined;
}

export interface Settings extends UserSettings {
  /** Undefined when the site does not say where its groups are. */
  readonly groupBase: BaseTemplate | undefined;
  /** Whether it does, by a base or by a tree for each domain. */
  readonly placesGroups: boolean;
  readonly groupScope: Scope;
  readonly groupFilter: FilterTemplate;
  /** The first attribute that it compares with the name. */
  readonly groupAttribute: string | undefined;
  /** Undefined under the method `attribute`. */
  readonly memberFilter: FilterTemplate | undefined;
  /** On the member under the method `attribute`; the group's name under `filter`. */
  readonly memberAttribute: string;
}

type TextKey = { [K in keyof Config]-?: Config[K] extends string ? K : never }[keyof Config];

function filterAt(config: Config, key: TextKey, allowed: string): FilterTemplate {
  return option(config, key, () => new FilterTemplate(config[key], allowed));
}

function baseAt(config: Config, key: TextKey, allowed: string): BaseTemplate {
  return option(config, key, () => new BaseTemplate(config[key], allowed));
}

/** Checks the options that find a user, which is all that a login needs. */
export function userSettings(config: Config): UserSettings {
  // RFC 4513 section 5.1.2: with a name and no password, a bind succeeds as anonymous, who may see fewer groups.
  if (config.ldap_bind_dn && !config.ldap_password) {
    throw optionError(config, "ldap_password", "ldap_bind_dn needs a password. Remove both to search anonymously");
  }
  if (config.ldap_password && !config.ldap_bind_dn) {
    throw optionError(config, "ldap_bind_dn", "name the entry that ldap_password belongs to");
  }
  const userBase = baseAt(config, "ldap_base", NAME_TOKENS);
  const userFilter = filterAt(config, "ldap_filter", NAME_TOKENS);
  if (!userFilter.uses("uU") && !userBase.uses("uU")) {
    throw optionError(config, "ldap_filter", "without %u or %U, every name finds the same entry");
  }
  const compared = userFilter.attributesFor("uU");
  const userAttribute = config.ldap_user_attribute ?? (compared.length === 1 ? compared[0] : undefined);
  if (userAttribute === undefined) {
    const reason = "name the attribute that holds a user's one name, since ldap_filter does not show which it is";
    throw optionError(config, "ldap_user_attribute", reason);
  }
  const settings = { config, userBase, userFilter, userAttribute, loginAttributes: compared };
  if (!config.ldap_domain_base_dn) return { ...settings, domainFilter: undefined };

  baseAt(config, "ldap_domain_base_dn", "");
  const domainFilter = filterAt(config, "ldap_domain_filter", "s");
  if (!domainFilter.uses("s")) throw optionError(config, "ldap_domain_filter", "write %s where the domain goes");
  return { ...settings, domainFilter };
}

export function settingsOf(config: Config): Settings {
  const users = userSettings(config);
  const byFilter = config.ldap_member_method === "filter";
  // Cyrus documents ldap_member_base for the member filter, but searches ldap_group_base.
  const baseKey = byFilter && !config.ldap_group_base ? "ldap_member_base" : "ldap_group_base";
  const groupBase = config[baseKey] ? baseAt(config, baseKey, DOMAIN_TOKENS) : undefined;
  if (!groupBase && !users.domainFilter && (byFilter || config.ldap_primary_group)) {
    throw optionError(config, "ldap_group_base", 'say where the groups are, such as "ou=groups,dc=example,dc=org"');
  }
  const groupFilter = filterAt(config, "ldap_group_filter", NAME_TOKENS);
  if (!groupFilter.uses("uU")) throw optionError(config, "ldap_group_filter", "write %u where the group's name goes");
  const memberFilter = byFilter ? filterAt(config, "ldap_member_filter", `D${NAME_TOKENS}`) : undefined;
  if (memberFilter && !memberFilter.uses("DuU")) {
    throw optionError(config, "ldap_member_filter", "without %D, %u or %U, everyone is in the same groups");
  }
  return {
    ...users,
    groupBase,
    placesGroups: Boolean(groupBase || users.domainFilter),
    groupScope: baseKey === "ldap_member_base" ? config.ldap_member_scope : config.ldap_group_scope,
    groupFilter,
    groupAttribute: groupFilter.attributesFor("uU")[0],
    memberFilter,
    memberAttribute: config.ldap_member_attribute ?? (byFilter ? "cn" : "memberOf"),
  };
}
