/** The files that Confluent's registry lets a schema import without a reference. */
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import protobuf from 'protobufjs';

const require = createRequire(import.meta.url);
const SHIPPED_APART = /^google\/protobuf\/(api|descriptor|source_context|type)\.proto$/;

/** Writes a message's source. Its fields are numbered in order, as are the symbols in `enumOf`. */
const message = (name: string, fields: string): string =>
  `message ${name} { ${fields
    .split(', ')
    .map((field, index) => `${field} = ${index + 1};`)
    .join(' ')} }`;
const enumOf = (name: string, symbols: string): string =>
  `enum ${name} { ${symbols
    .split(' ')
    .map((symbol, index) => `${symbol} = ${index};`)
    .join(' ')} }`;

const OTHERS: Readonly<Record<string, string>> = {
  'confluent/type/decimal': message('Decimal', 'bytes value, uint32 precision, int32 scale'),
  'confluent/type/variant': message('Variant', 'bytes metadata, bytes value'),
  'google/type/calendar_period': enumOf(
    'CalendarPeriod',
    'CALENDAR_PERIOD_UNSPECIFIED DAY WEEK FORTNIGHT MONTH QUARTER HALF YEAR',
  ),
  'google/type/color': `import "google/protobuf/wrappers.proto"; ${message('Color', 'float red, float green, float blue, google.protobuf.FloatValue alpha')}`,
  'google/type/date': message('Date', 'int32 year, int32 month, int32 day'),
  'google/type/datetime': [
    'import "google/protobuf/duration.proto";',
    message(
      'DateTime',
      'int32 year, int32 month, int32 day, int32 hours, int32 minutes, int32 seconds, int32 nanos, google.protobuf.Duration utc_offset, TimeZone time_zone',
    ),
    message('TimeZone', 'string id, string version'),
  ].join(' '),
  'google/type/dayofweek': enumOf(
    'DayOfWeek',
    'DAY_OF_WEEK_UNSPECIFIED MONDAY TUESDAY WEDNESDAY THURSDAY FRIDAY SATURDAY SUNDAY',
  ),
  'google/type/decimal': message('Decimal', 'string value'),
  'google/type/expr': message('Expr', 'string expression, string title, string description, string location'),
  'google/type/fraction': message('Fraction', 'int64 numerator, int64 denominator'),
  'google/type/interval': `import "google/protobuf/timestamp.proto"; ${message('Interval', 'google.protobuf.Timestamp start_time, google.protobuf.Timestamp end_time')}`,
  'google/type/latlng': message('LatLng', 'double latitude, double longitude'),
  'google/type/localized_text': message('LocalizedText', 'string text, string language_code'),
  'google/type/money': message('Money', 'string currency_code, int64 units, int32 nanos'),
  'google/type/month': enumOf(
    'Month',
    'MONTH_UNSPECIFIED JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER',
  ),
  'google/type/phone_number': [
    message('PhoneNumber', 'optional string e164_number, ShortCode short_code, string extension'),
    message('ShortCode', 'string region_code, string number'),
  ].join(' '),
  'google/type/postal_address': message(
    'PostalAddress',
    'int32 revision, string region_code, string language_code, string postal_code, string sorting_code, string administrative_area, string locality, string sublocality, repeated string address_lines, repeated string recipients, string organization',
  ),
  'google/type/quaternion': message('Quaternion', 'double x, double y, double z, double w'),
  'google/type/timeofday': message('TimeOfDay', 'int32 hours, int32 minutes, int32 seconds, int32 nanos'),
};

/**
 * A built-in file, as text or as protobufjs's description of its types. Undefined for any other file, such as one that
 * defines only options.
 */
export function builtInFile(name: string): string | protobuf.INamespace | undefined {
  const stem = name.replace(/\.proto$/, '');
  // Confluent's clients for Go, Python and JavaScript once had the file in this folder.
  if (name === 'confluent/types/decimal.proto') return 'import public "confluent/type/decimal.proto";';
  if (SHIPPED_APART.test(name)) return readFileSync(require.resolve(`protobufjs/${name}`), 'utf8');
  if (!Object.hasOwn(OTHERS, stem))
    return (name.startsWith('google/') && protobuf.common.get(name)) || undefined;
  return `syntax = "proto3"; package ${stem.split('/').slice(0, -1).join('.')}; ${OTHERS[stem]}`;
}
