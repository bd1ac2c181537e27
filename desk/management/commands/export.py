from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.utils import timezone

from common.commands import Command as BaseCommand
from common.documents import exports
from common.errors import Refusal
from common.web.forms import CodeField, DayField, MonthField
from desk import sheets
from market.models import Product, Trade
from mistrades import sheets as case_sheets
from mistrades.models import Booking
from otr import months, services
from otr import sheets as otr_sheets
from otr.inputs import next_month
from otr.models import DailyRatio, Ratio
from surveillance.models import Alert

# For each export, the paths to its day and its product.
_PATHS = {
    "trades": ("trading_date", "product"),
    "alerts": ("trading_date", "product"),
    "otr": ("report__month", "report__product"),
    "otr-daily": ("trading_date", "product"),
    "bookings": ("booked_at__date", "trade__product"),
}


class Command(BaseCommand):
    help = "Write trades, alerts, order to trade ratios or bookings as CSV, or as an Excel file."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("what", choices=list(_PATHS))
        parser.add_argument("--month", metavar="YYYY-MM")
        parser.add_argument("--date", metavar="YYYY-MM-DD", help="one trading day; for bookings, the day of booking")
        parser.add_argument("--product", metavar="CODE")
        parser.add_argument("--all", action="store_true", help="also unsupported alerts, and older versions of a month")
        parser.add_argument("--output", metavar="FILE", type=Path, help="ending in .csv or .xlsx")

    def handle(self, *args: str, what: str, output: Path | None, **options: Any) -> None:
        self.what, self.options = what, options
        sheet = self._sheet(everything=options["all"])
        if output is None:
            for chunk in exports.csv_chunks(sheet):
                self.stdout.write(chunk, ending="")
        elif output.suffix.lower() == ".xlsx":
            with output.open("wb") as book:
                exports.write_xlsx(sheet, book)
        else:
            with output.open("w", encoding="utf-8-sig", newline="") as file:
                file.writelines(exports.csv_chunks(sheet))

    def _sheet(self, *, everything: bool) -> exports.Sheet:
        if self.what.startswith("otr"):
            # With no worker running, a month that has ended since its last load would still be open.
            months.mark_turned_days(timezone.now())
            services.catch_up(timezone.now(), wait=True)
        match self.what:
            case "trades":
                return sheets.trades(self._narrowed(Trade.objects.all()))
            case "alerts":
                return sheets.alerts(
                    self._narrowed(Alert.objects.all() if everything else Alert.objects.filter(supported=True))
                )
            case "otr":
                return otr_sheets.monthly(
                    self._narrowed(Ratio.objects.all() if everything else Ratio.objects.filter(report__is_current=True))
                )
            case "otr-daily":
                return otr_sheets.daily(self._narrowed(DailyRatio.objects.all()))
            case _:
                return case_sheets.bookings(self._narrowed(Booking.objects.all()))

    def _narrowed(self, records: QuerySet[Any]) -> Any:
        day_path, product_path = _PATHS[self.what]
        if month := self._option("month", MonthField(required=False)):
            records = records.filter(**{f"{day_path}__gte": month, f"{day_path}__lt": next_month(month)})
        if day := self._option("date", DayField(required=False)):
            records = records.filter(**{day_path: day.replace(day=1) if self.what == "otr" else day})
        if product := self._option("product", CodeField(Product.objects.all(), required=False)):
            records = records.filter(**{product_path: product})
        return records

    def _option(self, name: str, field: Any) -> Any:
        try:
            return field.clean(self.options[name])
        except ValidationError as error:
            raise Refusal(f"--{name}: {' '.join(error.messages)}") from error
