"""A site behind a meter: its tariff, and the load of its building less its solar panels."""
