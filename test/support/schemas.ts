import { ruleKeyword } from '../../src/policy/rule-keyword.ts';
import { eventTimeKeyword, sessionDurationKeyword } from '../../src/validation/schema/keywords/built-in.ts';
import { compileFolder } from '../../src/validation/schema-folder.ts';
import { toFileMap } from './files.ts';

export const MAX_AGE_MS = 3_600_000;

export const DRAFT = {
  4: 'http://json-schema.org/draft-04/schema#',
  6: 'http://json-schema.org/draft-06/schema#',
  2019: 'https://json-schema.org/draft/2019-09/schema',
  2020: 'https://json-schema.org/draft/2020-12/schema',
};

export function folderOf(files, assertFormats = false) {
  const keywords = [eventTimeKeyword(MAX_AGE_MS), sessionDurationKeyword, ruleKeyword];
  const steps = compileFolder(toFileMap(files), { keywords, assertFormats });
  for (;;) {
    const { done, value } = steps.next();
    if (done) return value;
  }
}

/** Returns a function from a value to its failure. Throws if the schema does not load. */
export function validatorOf(schema, otherFiles = {}, assertFormats = false) {
  const { files, notices } = folderOf({ 'main.json': schema, ...otherFiles }, assertFormats);
  const error = notices.find(({ level }) => level === 'error');
  if (error) throw new Error(error.message);
  return (value) => files.get('main.json').validate(value, JSON.stringify(value).length);
}
