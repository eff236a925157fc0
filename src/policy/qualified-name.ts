/**
 * A copy can go to a topic of another virtual cluster. The gateway then calls that topic `<virtual cluster>/<topic>`,
 * in its own writes, in error records and in the replay ledger. No topic has a slash in its name, and no name that a
 * client sends is ever read in this way.
 */

export interface QualifiedName {
  /** Undefined for the caller's own virtual cluster. */
  readonly virtualCluster: string | undefined;
  readonly topic: string;
}

export function qualify(topic: string, virtualCluster: string | undefined): string {
  return virtualCluster === undefined ? topic : `${virtualCluster}/${topic}`;
}

export function splitQualified(name: string): QualifiedName {
  const slash = name.lastIndexOf('/');
  return { virtualCluster: slash < 0 ? undefined : name.slice(0, slash), topic: name.slice(slash + 1) };
}
