/** The administrative permissions, which are the privileges under the resource `service`. */
export const PERMISSIONS = [
  "LOGIN",
  "PROXY",
  "GROUP_READ",
  "GROUP_WRITE",
  "MAILBOX_ADMIN",
  "RIGHTS_QUERY",
  "AUTHENTICATE",
  "AUDIT_READ",
  "POLICY_RELOAD",
  "METRICS_READ",
] as const;

export type Permission = (typeof PERMISSIONS)[number];

/** The groups of a peer in `trusted_hosts`. Nothing else may supply a group with either prefix. */
export const TRUSTED_GROUPS: readonly string[] = ["mailrights:trusted-ip", "kumomta:http-listener-trusted-ip"];

export function isReservedGroup(name: string): boolean {
  return /^(mailrights|kumomta):/i.test(name);
}
