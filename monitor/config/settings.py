"""Every table of the settings file. Durations are seconds."""

from msgspec import Struct
from msgspec.structs import force_setattr, replace

from alerts.settings import (
    AlertmanagerSettings,
    PagerDutySettings,
    RouteSettings,
    SlackSettings,
    WebhookSettings,
    routes_of,
)
from feeds.fix import FixSettings
from feeds.kafka.settings import KafkaSettings, PositiveSeconds
from feeds.mapping.settings import MappingSettings
from feeds.registry.settings import RegistrySettings
from feeds.values import canonical_symbol
from monitor.config.desk_settings import DeskSettings
from monitor.rules.settings import Count, Limits, RuleSettings


class WatchdogSettings(Struct, frozen=True, forbid_unknown_fields=True):
    broker_timeout: PositiveSeconds = 3.0
    quotes_silence: PositiveSeconds = 45.0
    orders_silence: PositiveSeconds = 300.0
    max_lag: PositiveSeconds = 5.0
    unreadable_burst: Count = 10


class HttpSettings(Struct, frozen=True, forbid_unknown_fields=True):
    listen: str = ""  # empty: 127.0.0.1:9104, or any free port if that is taken
    token: str = ""
    token_file: str = ""
    allow_anonymous: bool = False

    def __repr__(self) -> str:
        return f"HttpSettings(listen={self.listen!r})"  # keeps the token out of any log


class SymbolSettings(Struct, frozen=True, forbid_unknown_fields=True):
    aliases: dict[str, str] = {}  # a feed's spelling, to the symbols file's

    def __post_init__(self) -> None:
        aliases = {canonical_symbol(alias): canonical_symbol(name) for alias, name in self.aliases.items()}
        force_setattr(self, "aliases", aliases)


class Settings(Struct, frozen=True, forbid_unknown_fields=True):
    rules: RuleSettings = RuleSettings()
    limits: Limits = Limits()
    kafka: KafkaSettings = KafkaSettings()
    fix: FixSettings = FixSettings()
    symbols: SymbolSettings = SymbolSettings()
    mapping: MappingSettings = MappingSettings()
    schema_registry: RegistrySettings = RegistrySettings()
    watchdog: WatchdogSettings = WatchdogSettings()
    http: HttpSettings = HttpSettings()
    desk: DeskSettings = DeskSettings()
    webhook: WebhookSettings = WebhookSettings()
    pagerduty: PagerDutySettings = PagerDutySettings()
    alertmanager: AlertmanagerSettings = AlertmanagerSettings()
    slack: SlackSettings = SlackSettings()
    routes: tuple[RouteSettings, ...] = ()

    def __post_init__(self) -> None:
        _ = self.pager_routes  # refuses two routes of one name

    @property
    def pager_routes(self) -> tuple[RouteSettings, ...]:
        routes = routes_of(self.webhook, self.pagerduty, self.alertmanager, self.slack, *self.routes)
        return tuple(replace(route, symbols=tuple(map(canonical_symbol, route.symbols))) for route in routes)
