type Numeric = number | bigint;

/**
 * Compares in decimal, as the numbers were written. 19.99 is a multiple of 0.01, although it is not in floating point.
 */
export function isMultipleOf(divisor: Numeric): (value: Numeric) => boolean {
  const [divisorDigits, divisorExponent] = toDecimal(divisor);
  return (value) => {
    if (!Number.isFinite(Number(value))) return false;
    if (Number.isSafeInteger(value) && Number.isSafeInteger(divisor))
      return Number(value) % Number(divisor) === 0;
    const [digits, exponent] = toDecimal(value);
    const scale = 10n ** BigInt(Math.abs(exponent - divisorExponent));
    return (
      (exponent >= divisorExponent ? (digits * scale) % divisorDigits : digits % (divisorDigits * scale)) ===
      0n
    );
  };
}

function toDecimal(value: Numeric): [digits: bigint, exponent: number] {
  if (typeof value === 'bigint') return [value, 0];
  const [mantissa = '', exponent] = value.toExponential().split('e');
  const [whole, fraction = ''] = mantissa.split('.');
  return [BigInt(whole + fraction), Number(exponent) - fraction.length];
}
