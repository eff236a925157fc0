/** How the files of a schema folder are named, and which one is meant where several go by one name. */

/** If files differ only in their extension, the one that comes first in this list is used. */
const EXTENSIONS = ['.json', '.yaml', '.yml', ''];

/** A file's extension in lower case. It is empty for any extension that is not a schema's. */
export function extensionOf(file: string): string {
  return /\.(json|ya?ml)$/i.exec(file)?.[0].toLowerCase() ?? '';
}

export function stemOf(file: string): string {
  return file.slice(0, file.length - extensionOf(file).length);
}

/**
 * Whether a file may be a schema without an extension, such as `1-0-0`, `1.0.0` or `latest`. Names in capitals, such as
 * README, are not.
 */
export function hasNoExtension(path: string): boolean {
  const name = path.slice(path.lastIndexOf('/') + 1);
  return (
    name !== '' && !/\.[a-z][^.]*$|[~#$]$/i.test(name) && !/^[A-Z_]+$|^(Make|Docker|Jenkins)file$/.test(name)
  );
}

export function byPreference(a: string, b: string): number {
  return EXTENSIONS.indexOf(extensionOf(a)) - EXTENSIONS.indexOf(extensionOf(b));
}

/**
 * Several files can claim one schema id, since repositories keep a schema in several formats, and keep copies of its
 * newest version under names such as `latest`. This returns the files with the best claim.
 */
export function bestClaimants<Claimant extends { readonly file: string }>(
  id: string,
  claimants: readonly Claimant[],
): Claimant[] {
  const namedAfterId = claimants.filter(({ file }) => {
    const path = `/${stemOf(file)}`;
    const own = `/${stemOf(id).replace(/^(\w+:)?\/*/, '')}`;
    return path.endsWith(own) || own.endsWith(path);
  });
  return inPreferredFormat(namedAfterId.length > 0 ? namedAfterId : claimants);
}

export function inPreferredFormat<Claimant extends { readonly file: string }>(
  claimants: readonly Claimant[],
): Claimant[] {
  const [first] = claimants.map(({ file }) => file).sort(byPreference);
  return claimants.filter(({ file }) => byPreference(file, first as string) === 0);
}
