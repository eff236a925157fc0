import { type Scalar, visit } from 'yaml';
import { messageOf } from '../../telemetry/log.ts';
import { readJsonFile } from '../../validation/json/json-file.ts';
import { lineAt } from '../../validation/json/syntax.ts';
import { bytesOf, type Content } from '../../validation/schema-folder.ts';
import { withoutQuotedText, YamlSyntaxError, yamlDocumentsIn } from '../../validation/yaml/yaml-documents.ts';
import type { Steps } from '../../work/steps.ts';
import { ConfigError } from '../config-error.ts';
import { Place } from './place.ts';

export function readJsonDocument(file: string, content: Content): Place {
  try {
    const { json, value } = readJsonFile(bytesOf(content));
    return new Place(value, { file, lineAt: (path) => lineAt(json, path) });
  } catch (error) {
    throw blaming(file, error);
  }
}

/** Reads each document of a YAML file. Empty documents are left out. */
export function* readYamlDocuments(file: string, content: Content): Steps<Place[]> {
  const places: Place[] = [];
  try {
    for (const { document, lineAt } of yamlDocumentsIn(bytesOf(content))) {
      visit(document, { Scalar: (_, scalar) => keepSpelling(scalar) });
      const value: unknown = document.toJS();
      if (value !== null) places.push(new Place(value, { file, lineAt }));
      yield;
    }
  } catch (error) {
    throw blaming(file, error);
  }
  return places;
}

/**
 * Keeps `1.0` and `007` as text, since a text field would otherwise lose their zeros. A numeric field accepts such text
 * too.
 */
function keepSpelling(scalar: Scalar): void {
  if (typeof scalar.value === 'number' && String(scalar.value) !== scalar.source)
    scalar.value = scalar.source;
}

function blaming(file: string, error: unknown): ConfigError {
  return error instanceof YamlSyntaxError
    ? new ConfigError(`${file}:${error.line}: not valid YAML: ${error.problem}`, file)
    : new ConfigError(`${file}: ${withoutQuotedText(messageOf(error))}`, file);
}
