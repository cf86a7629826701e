/** The quick forms of the signs in `src/formats/text/spelling.ts`, of trimmed text. */
import { COMMA, MINUS, PLUS, POINT, SLASH, ZERO } from '../ascii';
import { digitsAt, isDigit } from './bytes';

/** In the order of `SIGNS`, and two more. The caller must judge a value that is `Unsure`. */
export enum Sign {
  Dmy,
  Mdy,
  EitherOrder,
  SameDayAndMonth,
  DecimalPoint,
  DecimalComma,
  GroupingComma,
  GroupingPoint,
  EitherPoint,
  EitherComma,
  CommaElsewhere,
  None,
  Unsure,
}

export function dateSign(start: usize, end: usize): Sign {
  const firstDigits = digitsAt(start, end);
  if (firstDigits - 1 > 1 || start + firstDigits == end) return Sign.None;
  const mark = load<u8>(start + firstDigits);
  const middle = start + firstDigits + 1;
  const secondDigits = digitsAt(middle, end);
  const year = middle + secondDigits + 1;
  if (mark < MINUS || mark > SLASH || secondDigits - 1 > 1 || year > end || load<u8>(year - 1) != mark)
    return Sign.None;
  const yearDigits = digitsAt(year, end);
  if (yearDigits != 2 && yearDigits != 4) return Sign.None;
  const first = smallNumber(start, firstDigits);
  const second = smallNumber(middle, secondDigits);
  if (min(first, second) < 1 || min(first, second) > 12 || max(first, second) > 31) return Sign.None;
  if (first > 12) return Sign.Dmy;
  if (second > 12) return Sign.Mdy;
  if (mark == POINT) return Sign.None;
  return first == second ? Sign.SameDayAndMonth : Sign.EitherOrder;
}

function smallNumber(at: usize, digits: usize): i32 {
  const first = i32(load<u8>(at)) - ZERO;
  return digits == 1 ? first : 10 * first + load<u8>(at + 1) - ZERO;
}

export function numberSign(at: usize, end: usize): Sign {
  const first = load<u8>(at);
  if (first == MINUS || first == PLUS) at++;
  else if (!isDigit(first) && first != POINT && first != COMMA) return Sign.None;
  const whole = digitsAt(at, end);
  const mayBeGrouped = whole - 1 < 3 && load<u8>(at) != ZERO;
  at += whole;
  if (at == end) return Sign.None;
  const mark = load<u8>(at);
  if (mark != POINT && mark != COMMA) return Sign.Unsure;
  let digits = digitsAt(++at, end);
  if (digits == 16) digits += digitsAt(at + 16, end);
  at += digits;
  if (digits == 0) return Sign.Unsure;
  if (!mayBeGrouped || digits != 3)
    return at < end ? Sign.Unsure : mark == POINT ? Sign.DecimalPoint : Sign.DecimalComma;
  if (at == end) return mark == POINT ? Sign.EitherPoint : Sign.EitherComma;
  while (at < end && load<u8>(at) == mark && digitsAt(at + 1, end) == 3) at += 4;
  if (at + 1 < end && load<u8>(at) == (mark == POINT ? COMMA : POINT)) at += 1 + digitsAt(at + 1, end);
  return at < end ? Sign.Unsure : mark == POINT ? Sign.GroupingPoint : Sign.GroupingComma;
}

export function commaSign(at: usize, end: usize): Sign {
  if (load<u8>(at) == MINUS) at++;
  const whole = digitsAt(at, end);
  if (whole == 16) return Sign.Unsure;
  if (whole == 0 || at + whole == end || load<u8>(at + whole) != COMMA) return Sign.None;
  const digits = digitsAt(at + whole + 1, end);
  if (at + whole + 1 + digits < end) return Sign.Unsure;
  return digits == 0 || digits == 3 ? Sign.None : Sign.CommaElsewhere;
}
