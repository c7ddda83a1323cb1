"""The names of GRIB's common parameters in NetCDF downloads, so that one study reads both."""

from catalogs.formats.grib_messages import ECMWF, Message

# The name; ECMWF's table and number in edition 1; the WMO's code in edition 2, and any height
# or kind of surface.
_TABLE = """
u10 | 128.165 | 0.2.2 at 10 | m s**-1 | 10 metre U wind component
v10 | 128.166 | 0.2.3 at 10 | m s**-1 | 10 metre V wind component
u100 | 228.246 | 0.2.2 at 100 | m s**-1 | 100 metre U wind component
v100 | 228.247 | 0.2.3 at 100 | m s**-1 | 100 metre V wind component
si10 | 128.207 | 0.2.1 at 10 | m s**-1 | 10 metre wind speed
fg10 | 128.49 | | m s**-1 | 10 metre wind gust
i10fg | 228.29 | | m s**-1 | Instantaneous 10 metre wind gust
u | 128.131 | 0.2.2 | m s**-1 | U component of wind
v | 128.132 | 0.2.3 | m s**-1 | V component of wind
w | 128.135 | 0.2.8 | Pa s**-1 | Vertical velocity
t2m | 128.167 | 0.0.0 at 2 | K | 2 metre temperature
d2m | 128.168 | 0.0.6 at 2 | K | 2 metre dewpoint temperature
mx2t | 128.201 | | K | Maximum temperature at 2 metres
mn2t | 128.202 | | K | Minimum temperature at 2 metres
t | 128.130 | 0.0.0 | K | Temperature
skt | 128.235 | 0.0.17 | K | Skin temperature
sst | 128.34 | 10.3.0 | K | Sea surface temperature
stl1 | 128.139 | | K | Soil temperature level 1
sp | 128.134 | 0.3.0 on 1 | Pa | Surface pressure
msl | 128.151 | 0.3.0 on 101 | Pa | Mean sea level pressure
z | 128.129 | 0.3.4 | m**2 s**-2 | Geopotential
gh | 128.156 | 0.3.5 | gpm | Geopotential height
blh | 128.159 | 0.3.18 | m | Boundary layer height
r2 | | 0.1.1 at 2 | % | 2 metre relative humidity
r | 128.157 | 0.1.1 | % | Relative humidity
sh2 | | 0.1.0 at 2 | kg kg**-1 | 2 metre specific humidity
q | 128.133 | 0.1.0 | kg kg**-1 | Specific humidity
tcwv | 128.137 | 0.1.64 | kg m**-2 | Total column water vapour
tcc | 128.164 | | (0 - 1) | Total cloud cover
lcc | 128.186 | | (0 - 1) | Low cloud cover
mcc | 128.187 | | (0 - 1) | Medium cloud cover
hcc | 128.188 | | (0 - 1) | High cloud cover
cape | 128.59 | 0.7.6 | J kg**-1 | Convective available potential energy
tp | 128.228 | 0.1.193 | m | Total precipitation
tp | | 0.1.8 | kg m**-2 | Total precipitation
lsp | 128.142 | | m | Large-scale precipitation
cp | 128.143 | | m | Convective precipitation
sf | 128.144 | | m of water equivalent | Snowfall
sd | 128.141 | | m of water equivalent | Snow depth
smlt | 128.45 | | m of water equivalent | Snowmelt
e | 128.182 | | m of water equivalent | Evaporation
pev | 228.251 | | m | Potential evaporation
ro | 128.205 | | m | Runoff
sro | 128.8 | | m | Surface runoff
ssro | 128.9 | | m | Sub-surface runoff
avg_tprate | 235.55 | | kg m**-2 s**-1 | Time-mean total precipitation rate
swvl1 | 128.39 | | m**3 m**-3 | Volumetric soil water layer 1
swvl2 | 128.40 | | m**3 m**-3 | Volumetric soil water layer 2
swvl3 | 128.41 | | m**3 m**-3 | Volumetric soil water layer 3
swvl4 | 128.42 | | m**3 m**-3 | Volumetric soil water layer 4
ssrd | 128.169 | | J m**-2 | Surface short-wave radiation downwards
strd | 128.175 | | J m**-2 | Surface long-wave radiation downwards
ssr | 128.176 | | J m**-2 | Surface net short-wave radiation
str | 128.177 | | J m**-2 | Surface net long-wave radiation
fdir | 228.21 | | J m**-2 | Surface direct short-wave radiation
tisr | 128.212 | | J m**-2 | Incident short-wave radiation at the top of the atmosphere
uvb | 128.57 | | J m**-2 | Surface downward UV radiation
sshf | 128.146 | | J m**-2 | Surface sensible heat flux
slhf | 128.147 | | J m**-2 | Surface latent heat flux
lai_lv | 128.66 | | m**2 m**-2 | Leaf area index, low vegetation
lai_hv | 128.67 | | m**2 m**-2 | Leaf area index, high vegetation
lsm | 128.172 | 2.0.0 | (0 - 1) | Land-sea mask
o3 | 128.203 | | kg kg**-1 | Ozone mass mixing ratio
tco3 | 128.206 | | kg m**-2 | Total column ozone
pm1 | 210.72 | 0.20.0.62026.1000 | kg m**-3 | Particulate matter d <= 1 um
pm2p5 | 210.73 | 0.20.0.40009 | kg m**-3 | Particulate matter d <= 2.5 um
pm2p5 | | 0.20.0.62026.2500 | kg m**-3 | Particulate matter d <= 2.5 um
pm10 | | 0.20.0.62026.10000 | kg m**-3 | Particulate matter d <= 10 um
pm10 | 210.74 | 0.20.0.40008 | kg m**-3 | Particulate matter d <= 10 um
no2 | 210.121 | 0.20.2.5 | kg kg**-1 | Nitrogen dioxide mass mixing ratio
so2 | 210.122 | 0.20.2.8 | kg kg**-1 | Sulphur dioxide mass mixing ratio
co | 210.123 | 0.20.2.4 | kg kg**-1 | Carbon monoxide mass mixing ratio
go3 | 210.203 | 0.20.2.0 | kg kg**-1 | Ozone mass mixing ratio
no2_conc | | 0.20.0.5 | kg m**-3 | Nitrogen dioxide mass density
so2_conc | | 0.20.0.8 | kg m**-3 | Sulphur dioxide mass density
co_conc | | 0.20.0.4 | kg m**-3 | Carbon monoxide mass density
o3_conc | | 0.20.0.0 | kg m**-3 | Ozone mass density
tcno2 | 210.125 | | kg m**-2 | Total column nitrogen dioxide
tcso2 | 210.126 | | kg m**-2 | Total column sulphur dioxide
tcco | 210.127 | | kg m**-2 | Total column carbon monoxide
gtco3 | 210.206 | | kg m**-2 | Total column ozone
aod550 | 210.207 | | 1 | Total aerosol optical depth at 550 nm
duaod550 | 210.209 | | 1 | Dust aerosol optical depth at 550 nm
frpfire | 210.99 | | W m**-2 | Wildfire radiative power density
pm2p5fire | 210.87 | | kg m**-2 s**-1 | Wildfire flux of PM2.5
"""
_ROWS = [[cell.strip() for cell in line.split("|")] for line in _TABLE.strip().splitlines()]
_BY_CODE = {code: (row[0], row[3], row[4]) for row in _ROWS for code in row[1:3] if code}
_ABOVE_GROUND, _FIRST_LOCAL = 103, 192


def code_of(message: Message) -> str:
    """As the table has it, with the height where that is part of the name."""
    code = ".".join(map(str, message.parameter))
    height = f"{code} at {message.level:g}" * (message.surface == _ABOVE_GROUND)
    return next((c for c in (height, f"{code} on {message.surface}") if c in _BY_CODE), code)


def known(message: Message) -> tuple[str, str, str] | None:
    """The name, the units and the long name."""
    code, parameter = code_of(message), message.parameter
    if parameter[0] == _FIRST_LOCAL and len(parameter) > 2:  # ECMWF's old tables in edition 2
        code = f"{parameter[1]}.{parameter[2]}"
    local = len(parameter) == 2 or max(parameter[:3]) >= _FIRST_LOCAL
    return None if local and message.centre != ECMWF else _BY_CODE.get(code)
