"""The configuration: `gridcast.toml`."""

from gridcast_schemas.config.parse import check_timezone, load_config
from gridcast_schemas.config.root import Config, SiteConfig, matches

__all__ = ["Config", "SiteConfig", "check_timezone", "load_config", "matches"]
