"""Synthetic values, written in the layouts of well-known downloads.

Each writer fills a folder, and returns what the outcome of a study of it must hold: a frame of
days by stations, from west to east.
"""

import zipfile
from decimal import Decimal

import numpy as np
import pandas as pd
import shapely

from tests.catalogs.tables.stations import write_polygons

DAYS = pd.date_range("2020-01-01", periods=62)
LON, LAT = np.array([-118.23, -117.92, -117.41]), np.array([34.07, 33.83, 34.0])


def rows(step="D"):
    times = pd.date_range(DAYS[0], DAYS[-1] + pd.Timedelta("23h"), freq=step)
    frame = pd.MultiIndex.from_product([range(3), times], names=["n", "t"]).to_frame(index=False)
    random = np.random.default_rng(0)
    return frame.assign(
        lon=LON[frame.n],
        lat=LAT[frame.n],
        pm=random.gamma(4, 5, len(frame)).round(1),
        speed=random.gamma(4, 1, len(frame)).round(1),
        angle=random.integers(1, 360, len(frame)),
    )


def daily(r, column="pm"):
    return r.groupby([r.t.dt.floor("D"), "n"])[column].mean().unstack().reindex(DAYS)


def each(r, *values):
    return np.array(values)[r.n]


def save(path, columns, **options):
    path.parent.mkdir(exist_ok=True)
    pd.DataFrame(columns).to_csv(path, index=False, **options)


def districts(folder):
    boxes = shapely.box(LON - 0.1, LAT - 0.1, LON + 0.1, LAT + 0.1)
    write_polygons(
        folder / "counties.shp", dict(zip(["06037", "06059", "06065"], boxes, strict=True))
    )


def aqs_site(r, code):
    """A site's number is unique only within its county."""
    return {
        "State Code": "06", "County Code": each(r, "037", "059", "065"),
        "Site Num": each(r, "0002", "0002", "8001"), "Parameter Code": code, "POC": 1,
        "Latitude": r.lat, "Longitude": r.lon, "Datum": "WGS84",
    }  # fmt: skip


def aqs_daily(folder):
    r = rows()

    def table(code, name, units, values):
        return pd.DataFrame(aqs_site(r, code) | {
            "Parameter Name": name, "Sample Duration": "24 HOUR", "Pollutant Standard": "",
            "Date Local": r.t, "Units of Measure": units, "Event Type": "None",
            "Observation Count": 1, "Observation Percent": 100.0, "Arithmetic Mean": values,
            "1st Max Value": values * 2, "1st Max Hour": 0, "AQI": 40, "Method Code": 145,
            "Local Site Name": each(r, "Main Street", "", "Rubidoux"), "State Name": "California",
            "County Name": each(r, "Los Angeles", "Orange", "Riverside"),
            "Date of Last Change": "2021-11-02",
        })  # fmt: skip

    fine = table(88101, "PM2.5 - Local Conditions", "Micrograms/cubic meter (LC)", r.pm)
    speed = table(61103, "Wind Speed - Resultant", "Knots", r.speed)
    angle = table(61104, "Wind Direction - Resultant", "Degrees Compass", r.angle)
    for name, frame in (("88101", fine), ("WIND", pd.concat([speed, angle]))):
        with zipfile.ZipFile(folder / f"daily_{name}_2020.zip", "w") as archive:
            archive.writestr(f"daily_{name}_2020.csv", frame.to_csv(index=False))
    return daily(r)


def aqs_hourly(folder):
    r = rows("h")
    utc = r.t + pd.Timedelta("8h")
    save(folder / "hourly_81102_2020.csv", aqs_site(r, 81102) | {
        "Parameter Name": "PM10 Total 0-10um STP", "Date Local": r.t.dt.date,
        "Time Local": r.t.dt.strftime("%H:%M"), "Date GMT": utc.dt.date,
        "Time GMT": utc.dt.strftime("%H:%M"), "Sample Measurement": r.pm,
        "Units of Measure": "Micrograms/cubic meter (25 C)", "MDL": 4, "Uncertainty": "",
        "Qualifier": "", "Method Type": "FEM", "Date of Last Change": "2021-11-02",
    })  # fmt: skip
    return daily(r)


def airdata(folder):
    """One site has a second instrument."""
    r = rows().assign(poc=1)
    r = pd.concat([r, r[r.n == 1].assign(poc=3, pm=r.pm + 1)])
    save(folder / "ad_viz_plotval_data.csv", {
        "Date": r.t.dt.strftime("%m/%d/%Y"), "Source": "AQS",
        "Site ID": each(r, "060371103", "060590007", "060658001"), "POC": r.poc,
        "Daily Mean PM2.5 Concentration": r.pm, "Units": "ug/m3 LC", "Daily AQI Value": r.angle,
        "Local Site Name": each(r, "Main Street", "Anaheim", "Rubidoux"), "Daily Obs Count": 1,
        "Percent Complete": 100.0, "AQS Parameter Code": 88101,
        "AQS Parameter Description": "PM2.5 - Local Conditions", "State FIPS Code": "06",
        "County": each(r, "Los Angeles", "Orange", "Riverside"), "Site Latitude": r.lat,
        "Site Longitude": r.lon,
    }, quoting=1)  # fmt: skip
    return daily(r)


def eea_parquet(folder):
    r = rows("h")
    valid = r.index % 50 != 7
    points = [f"SPO.DE_DEBB02{n}_PM1_dataGroup1" for n in range(3)]
    (folder / "E1a").mkdir()
    for n, own in r.assign(valid=valid).groupby("n"):
        pd.DataFrame({
            "Samplingpoint": f"DE/{points[n]}", "Pollutant": 5, "Start": own.t,
            "End": own.t + pd.Timedelta("1h"),
            "Value": [Decimal(f"{v:.18f}") for v in own.pm.where(own.valid, 0)], "Unit": "ug.m-3",
            "AggType": "hour", "Validity": np.where(own.valid, 1, -1), "Verification": 1,
            "ResultTime": pd.Timestamp("2021-09-01"), "DataCapture": None,
        }).to_parquet(folder / "E1a" / f"{points[n]}.parquet", index=False)  # fmt: skip
    save(folder / "DataExtract.csv", {
        "Country": "Germany", "B-G Namespace": "gdi.uba.de", "Year": 2020,
        "Air Quality Station EoI Code": ["DEBB020", "DEBB021", "DEBB022"],
        "Sampling Point Id": points, "Air Pollutant": "PM10", "Longitude": LON, "Latitude": LAT,
        "Altitude": [30, 40, 50], "Operational Activity Begin": "01/01/2005 00:00:00",
    })  # fmt: skip
    return daily(r[valid])


def eea_csv(folder):
    r = rows("h")
    for n, own in r.groupby("n"):
        save(folder / "series" / f"DE_5_2000{n}_2020_timeseries.csv", {
            "Countrycode": "DE", "AirQualityNetwork": "NET.DE_BB",
            "AirQualityStation": f"STA.DE_DEBB02{n}", "AirQualityStationEoICode": f"DEBB02{n}",
            "AirPollutant": "PM10", "AveragingTime": "hour", "Concentration": own.pm,
            "UnitOfMeasurement": "µg/m3", "DatetimeBegin": own.t.dt.strftime("%F %T +01:00"),
            "DatetimeEnd": (own.t + pd.Timedelta("1h")).dt.strftime("%F %T +01:00"),
            "Validity": 1, "Verification": 1,
        }, encoding="utf-16")  # fmt: skip
    save(folder / "PanEuropean_metadata.csv", {
        "Countrycode": "DE", "AirQualityStationEoICode": ["DEBB020", "DEBB021", "DEBB022"] * 2,
        "AirPollutantCode": [5, 5, 5, 8, 8, 8], "ObservationDateBegin": "2005-01-01T00:00:00",
        "Projection": "EPSG:4979", "Longitude": [*LON, *LON], "Latitude": [*LAT, *LAT],
        "Altitude": 30,
    }, sep="\t")  # fmt: skip
    return daily(r)


def openaq(folder):
    r = rows("h")
    both = pd.concat(
        [r.assign(p="o3", v=r.pm / 1000, u="ppm"), r.assign(p="pm25", v=r.pm, u="µg/m³")]
    )
    for n, own in both.groupby("n"):
        save(folder / f"openaq_location_{7936 + n}_measurments.csv", {
            "location_id": 7936 + n, "location_name": f"Street {n}", "parameter": own.p,
            "value": own.v, "unit": own.u,
            "datetimeUtc": (own.t + pd.Timedelta("8h")).dt.strftime("%FT%TZ"),
            "datetimeLocal": own.t.dt.strftime("%FT%T-08:00"), "timezone": "America/Los_Angeles",
            "latitude": own.lat, "longitude": own.lon, "country_iso": "", "provider": "AirNow",
        })  # fmt: skip
    return daily(r)


def noaa_gsod(folder):
    """Its codes for no value are positive, and padded."""
    r = rows()
    known = r.index % 20 != 5
    for n, own in r.assign(known=known).groupby("n"):
        save(folder / f"7229{n}023174.csv", {
            "STATION": f"7229{n}023174", "DATE": own.t, "LATITUDE": own.lat, "LONGITUDE": own.lon,
            "ELEVATION": 29.7, "NAME": f"AIRPORT {n}, CA US",
            "TEMP": own.pm.where(own.known, 9999.9).map("{:6.1f}".format), "TEMP_ATTRIBUTES": "24",
            "WDSP": own.speed.where(own.known, 999.9), "PRCP": np.where(own.known, 0.02, 99.99),
            "PRCP_ATTRIBUTES": "G", "FRSHTT": "010000",
        }, quoting=1)  # fmt: skip
    return daily(r[known])


def usgs(folder):
    """One file for all gauges, each under a header of its own."""
    r = rows()
    iced = r.index % 30 == 11
    sites = ["11092450", "11078000", "01066460"]
    text = "# ---- WARNING ----\n# Some of the data may not have received approval.\n"
    for n, own in r.assign(iced=iced).groupby("n"):
        name = f"{8100 + n}_00060_00003"
        text += (
            f"#\n# Data provided for site {sites[n]}\n#   TS   parameter   statistic\n"
            f"#  {8100 + n}   00060   00003   Discharge, cubic feet per second (Mean)\n#\n"
            f"agency_cd\tsite_no\tdatetime\t{name}\t{name}_cd\n5s\t15s\t20d\t14n\t10s\n"
        )
        text += "".join(
            f"USGS\t{sites[n]}\t{row.t:%F}\t{'Ice' if row.iced else row.pm}\tA\n"
            for row in own.itertuples()
        )
    (folder / "dv.rdb").write_text(text)
    (folder / "sites.txt").write_text(
        "#\n# US Geological Survey\n#\nagency_cd\tsite_no\tstation_nm\tdec_lat_va\tdec_long_va\n"
        "5s\t15s\t50s\t16s\t16s\n"
        + "".join(f"USGS\t{s}\tRIVER {s}\t{LAT[n]}\t{LON[n]}\n" for n, s in enumerate(sites))
    )
    return daily(r[~iced])


def dwd(folder):
    r = rows()
    known = r.index % 20 != 5
    for n, own in r.assign(known=known).groupby("n"):
        text = "STATIONS_ID;MESS_DATUM;QN_3;  FM;QN_4; TMK;eor\n" + "".join(
            f"{44 + n:11};{row.t:%Y%m%d};   10;{row.speed:6};    3;"
            f"{row.pm if row.known else -999:6};eor\n"
            for row in own.itertuples()
        )
        with zipfile.ZipFile(folder / f"tageswerte_KL_000{44 + n}_akt.zip", "w") as archive:
            archive.writestr(f"produkt_klima_tag_20200101_20200302_000{44 + n}.txt", text)
            archive.writestr(
                f"Metadaten_Geographie_000{44 + n}.txt",
                "Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;von_datum;bis_datum\n"
                f"{44 + n};44.00;{LAT[n]};{LON[n]};19690101;\n",
            )
    ids = ["00044", "00045", "00046"]
    save(
        folder / "stationen.csv", {"Stations_id": ids, "geoBreite": LAT, "geoLaenge": LON}, sep=";"
    )
    return daily(r[known])


def cpcb(folder):
    r = rows()
    names = ["Anand Vihar", "ITO", "R K Puram"]
    for n, own in r.groupby("n"):
        title = [["CENTRAL POLLUTION CONTROL BOARD"], [], ["State", "Delhi"], ["Station", names[n]],
                 ["From", "01-01-2020T00:00:00Z 00:00"], [],
                 ["From Date", "To Date", "PM2.5", "WS", "WD"]]  # fmt: skip
        body = [
            [f"{row.t:%d-%m-%Y} 00:00", f"{row.t + pd.Timedelta('1D'):%d-%m-%Y} 00:00",
             row.pm if row.Index % 20 != 5 else "None", row.speed, row.angle]
            for row in own.itertuples()
        ]  # fmt: skip
        sheet = pd.DataFrame(dict(enumerate(row)) for row in title + body)
        sheet.to_excel(folder / f"{names[n]}.xlsx", header=False, index=False)
    save(folder / "stations.csv", {"Station": names, "Lat": LAT, "Long": LON})
    return daily(r[r.index % 20 != 5])


def two_row_header(folder):
    """As pandas saves two levels of columns, and as people merge cells."""
    r = rows().assign(site=lambda r: each(r, "Alba", "Bra", "Cuneo"))
    both = r.rename(columns={"pm": "PM10", "speed": "wind", "t": "date"})
    both.pivot(index="date", columns="site", values=["PM10", "wind"]).swaplevel(axis=1).sort_index(
        axis=1
    ).to_excel(folder / "network.xlsx")
    save(folder / "stations.csv", {"name": ["Alba", "Bra", "Cuneo"], "lat": LAT, "lon": LON})
    return daily(r)


def open_meteo(folder):
    """The list of places stands above the values."""
    r = rows()
    places = pd.DataFrame({
        "location_id": range(3), "latitude": LAT, "longitude": LON, "elevation": 87.0,
        "utc_offset_seconds": 0, "timezone": "GMT", "timezone_abbreviation": "GMT",
    })  # fmt: skip
    values = pd.DataFrame({
        "location_id": r.n, "time": r.t, "pm10 (μg/m³)": r.pm, "wind_speed_10m (km/h)": r.speed,
    })  # fmt: skip
    text = places.to_csv(index=False) + "\n" + values.to_csv(index=False)
    (folder / "open-meteo-34.06N118.24W87m.csv").write_text(text, "utf-8")
    save(folder / "locations.csv", {"location_id": range(3), "lat": LAT, "lon": LON})
    return daily(r)


def firms_and_admissions(folder):
    """The counties' codes have lost their zeros, and each day has a row an age group."""
    districts(folder)
    r, random = rows(), np.random.default_rng(1)
    near = random.integers(0, 3, 400)
    save(folder / "fire_archive_M-C61_512345.csv", {
        "latitude": (LAT[near] + random.uniform(-0.09, 0.09, 400)).round(4),
        "longitude": (LON[near] + random.uniform(-0.09, 0.09, 400)).round(4), "brightness": 310.2,
        "scan": 1.1, "acq_date": DAYS[np.arange(400) * len(DAYS) // 400], "acq_time": "0925",
        "satellite": "Aqua", "confidence": 80, "version": 6.03, "frp": random.gamma(2, 9, 400),
        "daynight": "N", "type": 0,
    })  # fmt: skip
    ages = pd.concat([r.assign(age="0-64", k=r.angle % 7), r.assign(age="65+", k=r.angle % 5)])
    save(folder / "hospital.csv", {
        "Admission Date": [f"{day.month}/{day.day}/20" for day in ages.t],
        "County FIPS": each(ages, 6037, 6059, 6065), "Age Group": ages.age, "Admissions": ages.k,
        "Population": "1,204,500",
    })  # fmt: skip
    return daily(ages, "k") * 2


def dates_across(folder):
    r = rows()
    table = daily(r).T.rename(columns=lambda day: f"{day.month}/{day.day}/20")
    about = pd.DataFrame({"FIPS": [6037.0, 6059.0, 6065.0], "Admin2": ["LA", "Orange", "Riverside"],
                          "Lat": LAT, "Long_": LON})  # fmt: skip
    about.join(table).to_csv(folder / "time_series_cases.csv", index=False)
    return daily(r)


def nasa_power(folder):
    r = rows()
    for n, own in r.groupby("n"):
        table = pd.DataFrame(
            {"YEAR": 2020, "DOY": own.t.dt.day_of_year, "T2M": own.pm, "WS10M": own.speed}
        )
        (folder / f"POWER_Point_Daily_farm{'ABC'[n]}.csv").write_text(
            "-BEGIN HEADER-\nNASA/POWER Source Native Resolution Daily Data\n"
            "Dates (month/day/year): 01/01/2020 through 03/02/2020 in LST\n"
            f"Location: latitude  {LAT[n]}   longitude {LON[n]}\nParameter(s):\n"
            "T2M     MERRA-2 Temperature at 2 Meters (C)\n-END HEADER-\n"
            + table.to_csv(index=False)
        )
    save(folder / "sites.csv", {"site": ["farmA", "farmB", "farmC"], "lat": LAT, "lon": LON})
    return daily(r)


def uk_air(folder):
    """A row far above the header names the stations, and the hours run to 24."""
    r, names = rows("h"), ["London Bloomsbury", "Leeds Centre", "Hull Freetown"]
    title = [("Site Name", names), ("Latitude", LAT), ("Longitude", LON), ("Zone", ["North"] * 3)]
    text = "Synthetic hourly data\nAll Data GMT hour ending\n"
    text += "".join(f"{key},," + ",,,,".join(map(str, cells)) + ",,,\n" for key, cells in title)
    text += "Date,Time" + ",PM<sub>10</sub> (Hourly measured),Status,Wind Speed,Status" * 3 + "\n"
    for time, own in r.groupby("t"):
        cells = "".join(f",{row.pm},V ugm-3,{row.speed},N ms-1" for row in own.itertuples())
        text += f"{time:%d-%m-%Y},{time.hour + 1:02}:00{cells}\n"
    (folder / "uk.csv").write_text(text + "End\n")
    save(folder / "sites.csv", {"Site Name": names, "Latitude": LAT, "Longitude": LON})
    return daily(r)


def inmet(folder):
    """Only its title says where a station is."""
    r = rows("h")
    for n, own in r.groupby("n"):
        text = f"UF:;SP\nCODIGO (WMO):;A70{n}\nLATITUDE:;{LAT[n]}\nLONGITUDE:;{LON[n]}\n"
        text += "Data;Hora UTC;TEMPERATURA DO AR (°C);VENTO, VELOCIDADE HORARIA (m/s);\n"
        text += "".join(f"{x.t:%Y/%m/%d;%H%M} UTC;{x.pm};{x.speed};\n" for x in own.itertuples())
        path = folder / f"INMET_SP_{'ABC'[n]}_01-01-2020_A_31-12-2020.CSV"
        path.write_text(text.replace(".", ","), "cp1252")
    return daily(r)


def jma(folder):
    """Rows under the header tell a value from its quality."""
    r, names = rows(), ["東京", "横浜", "千葉"]
    text = "ダウンロードした時刻:2021/10/08 12:19:10\n\n" + "".join(f",{n}" * 6 for n in names)
    text += "\n年月日" + (",平均気温(℃)" * 3 + ",平均風速(m/s)" * 3) * 3 + "\n" + "," * 18 + "\n"
    text += ",,品質情報,均質番号" * 6 + "\n"
    for day, own in r.groupby("t"):
        cells = "".join(f",{row.pm},8,1,{row.speed},8,1" for row in own.itertuples())
        text += f"{day.year}/{day.month}/{day.day}{cells}\n"
    (folder / "data.csv").write_text(text, "cp932")
    save(folder / "stations.csv", {"地点名": names, "緯度": LAT, "経度": LON}, encoding="cp932")
    return daily(r)


def air_korea(folder):
    r, codes = rows("h"), [111121, 111123, 111131]
    save(folder / "2020년 1월.csv", {
        "지역": "서울 중구", "측정소코드": each(r, *codes),
        "측정일시": r.t.dt.strftime("%Y%m%d") + (r.t.dt.hour + 1).map("{:02}".format),
        "SO2": r.speed, "PM10": r.pm,
    }, encoding="cp949")  # fmt: skip
    save(folder / "stations.csv", {"측정소코드": codes, "위도": LAT, "경도": LON}, encoding="cp949")
    return daily(r)


def noaa_isd(folder):
    r = rows("h")
    absent, wrong = r.index % 40 == 5, r.index % 40 == 6
    packed = pd.Series([f"+{round(10 * value):04},5" for value in r.pm])
    save(folder / "3312345.csv", {
        "STATION": each(r, "72295023174", "72297023129", "72286903171"),
        "DATE": r.t.dt.strftime("%FT%H:53:00"), "SOURCE": 7, "LATITUDE": r.lat, "LONGITUDE": r.lon,
        "REPORT_TYPE": "FM-15",
        "WND": [f"{x.angle:03},5,N,{round(10 * x.speed):04},5" for x in r.itertuples()],
        "TMP": packed.mask(absent, "+9999,9").mask(wrong, "+0600,7"),
    }, quoting=1)  # fmt: skip
    return daily(r[~absent & ~wrong])


def meteo_france(folder):
    """The years in its name are not its time."""
    r = rows()
    save(folder / "Q_01_previous-1950-2022_RR-T-Vent.csv.gz", {
        "NUM_POSTE": each(r, "01014002", "01027003", "01034004"), "LAT": r.lat, "LON": r.lon,
        "ALTI": 534, "AAAAMMJJ": r.t.dt.strftime("%Y%m%d"), "RR": r.pm, "FFM": r.speed,
    }, sep=";")  # fmt: skip
    return daily(r)


def folders_of_months(folder):
    r = rows()
    for (n, month), own in r.groupby(["n", r.t.dt.month]):
        (folder / f"locationid={n}").mkdir(exist_ok=True)
        save(folder / f"locationid={n}" / f"month={month}" / "part.csv", {
            "station": f"S{n}", "valid": own.t, "lon": own.lon, "lat": own.lat, "pm10": own.pm,
        })  # fmt: skip
    return daily(r)


def a_row_a_death(folder):
    districts(folder)
    r = rows().assign(k=lambda r: r.angle % 4 + (r.n == 0))
    cases = r.loc[r.index.repeat(r.k)].sort_values("t")
    save(folder / "deaths.csv", {
        "dob": pd.Timestamp("1950") + pd.to_timedelta(cases.angle, "D"), "date_of_death": cases.t,
        "age": 69 + cases.angle % 2, "county": each(cases, 6037, 6059, 6065),
    })  # fmt: skip
    return daily(r, "k")


DOWNLOADS = [
    aqs_daily, aqs_hourly, airdata, eea_parquet, eea_csv, openaq, noaa_gsod, usgs, dwd, cpcb,
    two_row_header, open_meteo, firms_and_admissions, dates_across, nasa_power, uk_air, inmet,
    jma, air_korea, noaa_isd, meteo_france, folders_of_months, a_row_a_death,
]  # fmt: skip
