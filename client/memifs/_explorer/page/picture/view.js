// A view of the plane, in integers as long as need be, so that a zoom has no end.

// The span is kept at this many digits or one more, which is far finer than any pixel.
const LEAST_SPAN = 10n ** 10n;
const MOST_DIGITS = 3000; // the server's numbers may have 4,000 characters

/** @param {number} exponent */
const power = (exponent) => 10n ** BigInt(exponent);

/**
 * Times ten to any power, rounded towards zero.
 * @param {bigint} value
 * @param {number} exponent
 */
const shifted = (value, exponent) =>
  exponent < 0 ? value / power(-exponent) : value * power(exponent);

/**
 * A decimal or a fraction of two, in units of 10^−digits.
 * @param {string} text
 * @param {number} digits
 * @returns {bigint}
 */
function units(text, digits) {
  const [top, bottom] = text.split("/");
  if (bottom) return units(top, digits) / BigInt(bottom);
  const [mantissa, exponent = "0"] = text.toLowerCase().split("e");
  const [whole, part = ""] = mantissa.split(".");
  return shifted(BigInt(whole + part), digits + Number(exponent) - part.length);
}

/** @param {bigint} value in units of 10^−digits @param {number} digits */
function decimal(value, digits) {
  if (digits <= 0) return String(shifted(value, -digits));
  const figures = String(value < 0n ? -value : value).padStart(digits + 1, "0");
  const text = `${figures.slice(0, -digits)}.${figures.slice(-digits)}`.replace(/\.?0*$/, "");
  return value < 0n ? `-${text}` : text;
}

/** The middle `x`, `y`, and the `span` of the picture's shorter side, in units of 10^−digits. */
export class View {
  /** @param {bigint} x @param {bigint} y @param {bigint} span @param {number} digits */
  constructor(x, y, span, digits) {
    const more = String(LEAST_SPAN).length - String(span).length;
    this.x = shifted(x, more);
    this.y = shifted(y, more);
    this.span = shifted(span, more);
    this.digits = digits + more;
  }

  /** @param {string[]} corners X0, Y0, X1 and Y1, as the server writes them */
  static around(corners) {
    const [x0, y0, x1, y1] = corners.map((text) => units(String(text), MOST_DIGITS));
    const span = x1 - x0 < y1 - y0 ? x1 - x0 : y1 - y0;
    return new View((x0 + x1) / 2n, (y0 + y1) / 2n, span, MOST_DIGITS);
  }

  /**
   * The inverse of `toString`, or null.
   * @param {string} text
   */
  static read(text) {
    const parts = text.split(",");
    const isNumber = /^-?\d{1,4000}(\.\d{1,4000})?(e-?\d{1,3})?$/;
    if (parts.length !== 3 || !parts.every((part) => isNumber.test(part))) return null;
    const [x, y, span] = parts.map((part) => units(part, MOST_DIGITS));
    return span > 0n ? new View(x, y, span, MOST_DIGITS) : null;
  }

  toString() {
    return [this.x, this.y, this.span].map((value) => decimal(value, this.digits)).join();
  }

  /**
   * For a picture of this size.
   * @param {number} width
   * @param {number} height
   */
  corners(width, height) {
    const side = BigInt(2 * Math.min(width, height));
    const [dx, dy] = [width, height].map((pixels) => (this.span * BigInt(pixels)) / side);
    const corners = [this.x - dx, this.y - dy, this.x + dx, this.y + dy];
    return corners.map((value) => decimal(value, this.digits)).join();
  }

  /** @param {number} right @param {number} up both in spans */
  moved(right, up) {
    const [dx, dy] = [right, up].map((share) => BigInt(Math.round(share * Number(this.span))));
    return new View(this.x + dx, this.y + dy, this.span, this.digits);
  }

  /**
   * Magnify about the point so many spans from the middle.
   * @param {number} factor
   */
  zoomed(factor, right = 0, up = 0) {
    const { x, y, span, digits } = this.moved(right * (1 - 1 / factor), up * (1 - 1 / factor));
    const next = new View(x, y, BigInt(Math.round(Number(span) / factor)), digits);
    return Math.abs(next.digits) < MOST_DIGITS ? next : this;
  }

  /**
   * Where another view's middle is from this one's, and its span, in spans.
   * @param {View} other
   */
  locate(other) {
    /** @param {bigint} value */
    const ours = (value) => shifted(value, this.digits - other.digits);
    const lengths = [ours(other.x) - this.x, ours(other.y) - this.y, ours(other.span)];
    return lengths.map((length) => Number(length) / Number(this.span));
  }

  /** The middle and the span, as nearly as doubles can say. */
  rounded() {
    return [this.x, this.y, this.span].map((value) => Number(`${value}e${-this.digits}`));
  }

  /**
   * A length of so many spans, to three figures.
   * @param {number} spans
   */
  lengthText(spans) {
    const [figures, exponent] = (Number(this.span) * spans).toExponential(2).split("e");
    const text = `${figures}e${Number(exponent) - this.digits}`;
    return Math.abs(Number(exponent) - this.digits) < 4 ? String(Number(text)) : text;
  }
}
