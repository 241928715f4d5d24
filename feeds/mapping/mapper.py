"""One of a firm's records to one event, or `Unreadable` with the cause."""

from functools import cache
from typing import Any, Final, cast

import msgspec

from feeds.errors import Unreadable
from feeds.events import DOLLAR, Event, Nbbo
from feeds.files.times import Times
from feeds.json import wire
from feeds.json.decode import MAX_NESTING, check_limits, checked_record, event_of
from feeds.json.wire import RECORDS
from feeds.mapping import conversions
from feeds.mapping.conversions import Conversion
from feeds.mapping.settings import FIELDS, IGNORE, InputMapping, Steps, steps
from feeds.mapping.shape import Getter, Shape
from feeds.values import EARLIEST_NS, LATEST_NS, MAX_DOLLARS, excerpt, is_plain_symbol, symbol_with_suffix

_MAX_PLANS: Final = 1000
_MANY_QUOTES: Final = 20
_NBBO_FIELDS: Final = ("ts", "symbol", "bid", "ask")
_EXACT_IN_A_FLOAT: Final = 1 << 53
_DOLLAR: Final = float(DOLLAR)
_MAX_DOLLARS: Final = float(MAX_DOLLARS)
_convert: Final = msgspec.convert


class _Plan:
    """How to read one type of event, or one action on an order."""

    def __init__(self, mapping: InputMapping, shape: Shape, kind: str, action: str) -> None:
        self.record_type: Any = RECORDS[kind]
        self.paths: dict[str, Steps] = {}
        self.constants: dict[str, Any] = {}
        wanted = {*self.record_type.__struct_fields__, "symbol", "suffix", "date"} - {"action"}
        for variant in filter(None, (mapping, mapping.when.get(kind), mapping.when.get(action))):
            for name in wanted & variant.fields.keys():
                self.paths[name] = steps(variant.fields[name])
                self.constants.pop(name, None)
            for name in wanted & variant.constants.keys():
                self.constants[name] = variant.constants[name]
                self.paths.pop(name, None)
        if kind == "order":
            self.constants["action"] = action
        self.kind = kind
        self.names = list(self.paths)
        self.get = shape.getter([*self.paths.values(), self.paths["ts"]])  # twice, so that it gives a tuple
        self.has_date = "date" in self.paths or "date" in self.constants
        self.has_suffix = "suffix" in self.paths or "suffix" in self.constants
        self.conversions: list[tuple[str, Conversion]] = []
        for name in self.names:
            if name in mapping.values:
                self.conversions.append((name, conversions.value_conversion(name, mapping.values[name])))
            elif name == "ts" and not self.has_date:
                self.conversions.append(
                    (name, conversions.time_conversion(mapping.time_unit, mapping.time_zone))
                )
            elif name in wire.PRICE_FIELDS and mapping.price_scale != 1:
                self.conversions.append((name, conversions.price_conversion(mapping.price_scale)))
            elif name == "conditions":
                self.conversions.append((name, conversions.joined))
        self._unit_ns, self._scale = conversions.UNIT_NS[mapping.time_unit], float(mapping.price_scale)
        self.get_nbbo: Getter | None = None
        is_plain = mapping.values.keys().isdisjoint(_NBBO_FIELDS) and not (self.has_date or self.has_suffix)
        if kind == "nbbo" and is_plain and self.paths.keys() == set(_NBBO_FIELDS):
            self.get_nbbo = shape.getter([self.paths[name] for name in _NBBO_FIELDS])

    def plain_nbbo(self, record: Any, source: str, place: int) -> Event | None:
        """Most events, in short. None for anything but plain numbers and a plain symbol."""
        stamp, symbol, bid, ask = cast(Getter, self.get_nbbo)(record)
        if type(stamp) is not int or type(symbol) is not str or not is_plain_symbol(symbol):
            return None
        ts: int = stamp * self._unit_ns
        bid_price, ask_price = self._plain_price(bid), self._plain_price(ask)
        if bid_price < 0 or ask_price < 0 or not EARLIEST_NS <= ts < LATEST_NS:
            return None
        return Nbbo(ts, symbol, source, place, bid_price, ask_price)

    def _plain_price(self, value: object) -> int:
        if isinstance(value, float):
            dollars = value / self._scale
        elif isinstance(value, int) and not isinstance(value, bool) and 0 <= value < _EXACT_IN_A_FLOAT:
            dollars = float(value) / self._scale
        else:
            return -1
        return int(dollars * _DOLLAR + 0.5) if 0.0 <= dollars <= _MAX_DOLLARS else -1


class Mapper:
    """Each `from_` method gives None for a record that the mapping says to ignore."""

    def __init__(self, mapping: InputMapping, times: Times | None = None) -> None:
        self.mapping = mapping
        self._times = times or Times((), None)
        self._shape = Shape(mapping.paths())
        self._decode = msgspec.json.Decoder(self._shape.type).decode
        choosers = [steps(mapping.fields[name]) for name in ("type", "action") if name in mapping.fields]
        self._get_kind = self._shape.getter(choosers * 2) if choosers else None
        self._plans: dict[object, _Plan | None] = {}
        self._lacking = {"bid": 0, "ask": 0}  # a side that no quote has had yet, to how many lacked it

    def wrong_path(self) -> str:
        """A quote may lack a side, so a wrong path to one shows only over many."""
        for name, count in self._lacking.items():
            if count >= _MANY_QUOTES:
                return f"none of its {count:,} quotes has {name} where the mapping says"
        return ""

    def from_json(self, line: bytes, source: str, place: int) -> Event | None:
        if len(line) > 2 * MAX_NESTING:
            check_limits(line)
        try:
            record = self._decode(line)
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise _not_of_the_shape(error) from None
        return self._event(record, source, place)

    def from_object(self, fields: object, source: str, place: int) -> Event | None:
        return self._event(self._shaped(fields), source, place)

    def paths_found(self, fields: object) -> set[Steps]:
        record = self._shaped(fields)
        return {path for path in self.mapping.paths() if self._shape.value(record, path) is not None}

    def _shaped(self, fields: object) -> Any:
        try:
            return _convert(fields, self._shape.type)
        except (msgspec.ValidationError, UnicodeError) as error:
            raise _not_of_the_shape(error) from None

    def _event(self, record: Any, source: str, place: int) -> Event | None:
        try:
            key = None if self._get_kind is None else self._get_kind(record)
            plan = self._plans[key]
        except (KeyError, AttributeError, TypeError):
            plan = self._plan(record)
        if plan is None:
            return None
        try:
            if plan.get_nbbo is not None and (nbbo := plan.plain_nbbo(record, source, place)) is not None:
                if self._lacking:
                    self._lacking.clear()
                return nbbo
            values = plan.get(record)
        except AttributeError:
            values = tuple([self._shape.value(record, path) for path in plan.paths.values()])
        fields = dict(zip(plan.names, values))  # noqa: B905
        if plan.constants:
            fields.update(plan.constants)
        if self._lacking and plan.kind in ("nbbo", "quote"):
            self._lacking = {name: n + 1 for name, n in self._lacking.items() if fields.get(name) is None}
        try:
            for name, conversion in plan.conversions:
                value = fields[name]
                if value is not None:
                    fields[name] = conversion(value)
            if plan.has_date or plan.has_suffix:
                self._join(fields, plan)
            try:
                ours = _convert(fields, plan.record_type, strict=False)
            except (msgspec.ValidationError, UnicodeError):
                given = {name: value for name, value in fields.items() if value is not None}
                ours = checked_record({**given, "type": plan.kind})
            return event_of(ours, source, place)
        except Unreadable as error:
            raise Unreadable(_with_its_path(str(error), plan)) from None

    def _join(self, fields: dict[str, Any], plan: _Plan) -> None:
        if plan.has_date:
            fields["ts"] = self._times.ns(str(fields["date"]), str(fields["ts"]))
        if plan.has_suffix and fields["suffix"] and isinstance(fields.get("symbol"), str):
            fields["symbol"] = symbol_with_suffix(fields["symbol"], str(fields["suffix"]))

    def _plan(self, record: Any) -> _Plan | None:
        kind = self._choice(record, "type", tuple(RECORDS))
        action = self._choice(record, "action", wire.choices("action")) if kind == "order" else ""
        plan = None if IGNORE in (kind, action) else _Plan(self.mapping, self._shape, kind, action)
        if len(self._plans) >= _MAX_PLANS:
            self._plans.clear()
        try:
            key = None if self._get_kind is None else self._get_kind(record)
            self._plans[key] = plan
        except (AttributeError, TypeError):
            pass  # a record so odd is planned afresh each time
        return plan

    def _choice(self, record: Any, name: str, choices: tuple[str, ...]) -> str:
        mapping = self.mapping
        if name not in mapping.fields:
            if name not in mapping.constants:
                raise Unreadable(f"{name} is in neither the mapping's fields nor its constants")
            return str(mapping.constants[name])
        path = steps(mapping.fields[name])
        value = self._shape.value(record, path)
        if value is None:
            raise Unreadable(f"{name} is missing (mapped from {'.'.join(path)})")
        if name in mapping.values:
            value = conversions.value_conversion(name, mapping.values[name])(value)
        choice = str(value).strip().lower()
        if choice not in choices and not (choice == IGNORE and name in mapping.values):
            raise Unreadable(f"{name} {excerpt(value)} is not one of {', '.join(choices)}")
        return choice


def _not_of_the_shape(error: Exception) -> Unreadable:
    kind = "not of the mapping's shape" if isinstance(error, msgspec.ValidationError) else "not JSON"
    return Unreadable(f"{kind}: {str(error)[:200]}")


def _with_its_path(cause: str, plan: _Plan) -> str:
    for name, path in plan.paths.items():
        if cause.startswith((f"{name} ", f"{name}:")) or cause.endswith(f"`{name}`"):
            return f"{cause} (mapped from {'.'.join(path)})"
    return cause


@cache
def own_fields() -> Mapper:
    """For Avro whose fields are named as ours are."""
    return Mapper(InputMapping(fields={name: name for name in FIELDS - {"date", "suffix"}}))
