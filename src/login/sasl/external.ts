import { isUtf8 } from "node:buffer";
import type { X509Certificate } from "node:crypto";
import type { SaslExchange } from "../contract.js";

/** The part of a client certificate that names the user. */
export type CertificateName = "cn" | "uid" | "email";

/** RFC 4422, appendix A. TLS has verified the certificate. */
export function externalExchange(certificate: X509Certificate, part: CertificateName): SaslExchange {
  return {
    async step(message) {
      // With several names, the choice would be a guess.
      const [user, another] = new Set(namesIn(certificate, part));
      if (!user || another !== undefined || !isUtf8(message)) return { kind: "failed" };
      const proof = { user, source: "certificate", expires: Date.parse(certificate.validTo) };
      return { kind: "proven", proof, authzid: message.toString() || undefined };
    },
  };
}

function namesIn(certificate: X509Certificate, part: CertificateName): string[] {
  const subject: Record<string, string | string[] | undefined> = { ...certificate.toLegacyObject().subject };
  const inSubject = (key: string): string[] => [subject[key] ?? []].flat();
  if (part !== "email") return inSubject(part.toUpperCase());
  // Node writes an unusual name as a JSON string with its commas escaped, so that no name can pose as two.
  const addresses = (certificate.subjectAltName ?? "")
    .split(", ")
    .filter((name) => name.startsWith("email:"))
    .map((name) => name.slice("email:".length))
    .map((address): string => (address.startsWith('"') ? JSON.parse(address) : address));
  return addresses.length > 0 ? addresses : inSubject("emailAddress");
}
