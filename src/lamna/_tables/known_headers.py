"""Every header that has a role. docs/files.md prints these tables, and a test holds it to them."""

from enum import Enum


class Kind(Enum):
    YEAR = "year"
    TIME = "date"
    MONTH = "month"
    PERIOD = "part of a year"
    STRATUM = "stratum"
    SERIES = "name of a series"
    FLEET = "fleet"
    STOCK = "stock"
    UNIT = "unit"
    BIOMASS = "biomass"
    INDEX = "index"
    VALUE = "value"
    CATCH = "whole catch"
    TOTAL = "total"
    LANDINGS = "landings"
    PART = "part of a catch"
    GEAR = "gear"
    EFFORT = "effort"
    OTHER = "something else"
    ERROR = "error"
    UNKNOWN = "unknown"


KNOWN = {
    Kind.YEAR: "year, yr, año, année, jahr, 年, 年度, survey year",
    Kind.TIME: "date, time, fecha, 日付",
    Kind.MONTH: "month, mes, mois, 月",
    Kind.PERIOD: "season, quarter, qtr, trimestre, week",
    Kind.STRATUM: "stratum, strata, region, area, subarea, zone, division, regulatory area, "
    "council management area, estrato, zona, strate, 海域",
    Kind.SERIES: "series, name, variable",
    Kind.FLEET: "fleet, gear, fishery, métier, sector, country, flag, state, flota, frota, "
    "flotte, país, 漁法",
    Kind.STOCK: "species, stock, common name, scientific name, especie, espèce, 魚種",
    Kind.UNIT: "unit, 単位",
    Kind.BIOMASS: "biomass, area biomass, spawning biomass, stock size, ssb, tsb, mmb, bt, "
    "TBbest, biomasa, biomasse, biomassa, 資源量",
    Kind.INDEX: "index, indices, indice, survey, cpue, lpue, standardised cpue, "
    "standardized cpue, cpue estandarizada, indice d'abondance, índice de abundancia, catch rate, "
    "abundance, density, rpn, rpw, obsI, 指数, 資源量指数",
    Kind.VALUE: "value, estimate, est, obs, mean, median, numbers, population, quantity, valor",
    Kind.CATCH: "catch, catches, removals, yield, ct, obsC, TCbest, captura, capture, 漁獲量, "
    "harvest",
    Kind.TOTAL: "total, subtotal, sum, all, all areas, combined, 合計",
    Kind.LANDINGS: "landings, nominal catch, retained, desembarques, débarquements, 水揚量",
    Kind.PART: "discards, dead discards, bycatch, other catch, unreported, recreational, sport, "
    "subsistence, descartes, rejets",
    Kind.GEAR: "trawl, longline, line, handline, gillnet, net, seine, purse seine, "
    "pole and line, baitboat, troll, jig, pot, trap, dredge, harpoon, commercial, artisanal, "
    "industrial, other, LL, PS, BB, GN, arrastre, palangre, cerco, chalut, arrasto",
    Kind.EFFORT: "effort, obsE, esfuerzo, 努力量, esforço",
    Kind.OTHER: "tac, agreed tac, quota, abc, ofl, advice, price, revenue, dollar, haul, tow, "
    "set, trip, day, days at sea, hour, vessel, station, sample, n, depth, temperature, sst, "
    "latitude, lat, longitude, lon, recruitment, surplus production, sp, nominal cpue, f, fbar, "
    "z, f/fmsy, b/bmsy, b/k, depletion, cruise, id, note, comment, remark, source, status, "
    "fishing pressure, ERbest, cpue nominal, cuota, lance, barco, hooks, boats, length",
}
# By the role to which each could be mapped
ERRORS = {
    "cv": "cv, rse, 変動係数, coefficient of variation",
    "log_sd": "log sd, log se, sd log, se log, std error for ln estimate",
    "se": "se, sd, sigma, stderr, stdev, std error, standard error, standard deviation, "
    "error estándar, écart-type, erro padrão, 標準誤差",
    "absolute_se": "se natural, std error for estimate",
    "variance": "variance, var",
    "lower": "lower, lwr, low, lci, lcl, conf low, 2.5%, q025, 下限",
    "upper": "upper, upr, high, uci, ucl, conf high, 97.5%, q975, 上限",
}

LABELS = (Kind.MONTH, Kind.PERIOD, Kind.STRATUM, Kind.SERIES, Kind.FLEET, Kind.STOCK)
ABUNDANCES = (Kind.BIOMASS, Kind.INDEX)
PARTS = (Kind.LANDINGS, Kind.PART, Kind.GEAR)
REMOVALS = (Kind.CATCH, Kind.LANDINGS, Kind.PART)
