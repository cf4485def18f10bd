"""Writes synthetic archives, workbooks and Green Button feeds."""

import io
import zipfile

import openpyxl


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as file:
        for name, text in members.items():
            file.writestr(name, text)
    return content.getvalue()


def xlsx(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def green_button(first_s, step_s, streams):
    """Each stream is a usage point, ESPI's codes for its flow and its unit, and its values in thousands."""
    blocks, readings, types = [], [], []
    for at, (point, flow, unit, values) in enumerate(streams):
        own = f"UsagePoint/{point}/MeterReading/{at}"
        rows = "\n".join(
            f"<espi:IntervalReading><espi:timePeriod><espi:duration>{step_s}</espi:duration>"
            f"<espi:start>{first_s + n * step_s}</espi:start></espi:timePeriod>"
            f"<espi:value>{value * 1e6:.0f}</espi:value></espi:IntervalReading>"
            for n, value in enumerate(values)
        )
        blocks.append(_entry("IntervalBlock", rows, ("up", f"{own}/IntervalBlock")))
        links = ("self", own), ("related", f"{own}/IntervalBlock"), ("related", f"ReadingType/{at}")
        readings.append(_entry("MeterReading", "", *links))
        fields = {"flowDirection": flow, "powerOfTenMultiplier": -3, "uom": unit}
        text = "".join(f"<espi:{name}>{value}</espi:{name}>" for name, value in fields.items())
        types.insert(0, _entry("ReadingType", text, ("self", f"ReadingType/{at}")))
    entries = "\n".join(blocks + types + readings)
    return f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:espi="http://naesb.org/espi">{entries}</feed>'


def _entry(kind, text, *links):
    linked = "".join(f'<link rel="{relation}" href="{address}"/>' for relation, address in links)
    return f"<entry>{linked}<content><espi:{kind}>{text}</espi:{kind}></content></entry>"
