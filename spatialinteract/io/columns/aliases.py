"""What columns are called in the files people have. A new layout is a few more words here."""

import re
import unicodedata
from functools import lru_cache

# Names are compared by `key_of`. Within a role, an earlier name wins over a later one.
_NAMES = {
    "individual": """individuallocalidentifier individual individualname individualid indident
        individu1 animalname animalid animal animalidentifier animalnumber animalno indiv individ
        ind indid individuo individu birdid subjectname subjectid organismid organismname
        animalcode""",
    "label": "id name identifier trackid trackname track trajid trajectoryid",
    "tag": """deployid devicename taglocalidentifier taglocal tagident collarid idcollar collar
        collarname collarserialnumber collarserial collarnumber collarno deviceid device
        deviceinfoserial tagid tag tagname ctn productid serialnumber serial ptt transmitter
        loggerid logger eartag ringnumber ringid bandnumber bandid groupbycol
        ring ringno band""",
    "ring": "ring ringno ringnumber ringid band bandnumber bandid eartag",
    "species": """species individualtaxoncanonicalname taxoncanonicalname scientificname
        speciesname snapshotname taxon taxonname animaltaxon commonname vernacularname
        speciescode latinname spp sp especie espece genusspecies binomial especies
        nombrecientifico nomecientifico tierart classname
        predictedspecies predictedclass prediction""",
    "type": "type mark marks species class category kind group label individual",
    "time": """timestamp datetime datetimeoriginal eventstart gpsfixtime fixdatetime gpsdatetime
        acquisitiontime recdatetime dateandtime timedate datetimestamp phototime capturetime
        detectiontime observationtime recordedat eventtime fixtime gpstime time timeofday
        t dt hora heure uhrzeit zeit""",
    "date": """date eventdate fixdate gpsdate acquisitiondate photodate capturedate detectiondate
        observationdate fecha datum day""",
    "year": "year yr",
    "month": "month",
    "day": "day dayofmonth",
    "day_of_year": "julianday dayofyear doy yday jday",
    "hour": "hour hr hours",
    "minute": "minute min minutes",
    "second": "second sec seconds",
    "half": "ampm meridiem",
    "clock": "clock",
    "lon": """locationlong gpslongitude longitude lon long lng decimallongitude locationlon
        gpslon gpslong longitudedd londd longdd longitudedeg longitudewgs84 lonwgs84 longwgs84
        ddlon ddlong longitud""",
    "lat": """locationlat gpslatitude latitude lat decimallatitude gpslat latitudedd latdd
        latitudedeg latitudewgs84 latwgs84 ddlat latitud""",
    "x": """x easting utmeasting utmx xutm utme xcoord xcoordinate coordx pointx coordsx1 xproj
        eastings east xm""",
    "y": """y northing utmnorthing utmy yutm utmn ycoord ycoordinate coordy pointy coordsx2 yproj
        northings north ym""",
    "wkt": "geometry wkt geom",
    "utm_zone": "utmzone zoneutm utmzonenumber mgazone zone",
    "north_south": """ns northsouth nsindicator latns latitudens latdir latdirection
        latitudedirection lathem lathemisphere latitudehemisphere latituderef hemisphere""",
    "east_west": """ew we eastwest ewindicator lonew longew longitudeew londir longdir londirection
        longitudedirection lonhem lonhemisphere longitudehemisphere longituderef hemisphere""",
    "hdop": "hdop gpshdop gpsdop dop gpspdop pdop",
    "accuracy": """accuracy horizontalaccuracy eobshorizontalaccuracyestimate
        locationerrornumerical gpshorizontalerror horizontalerror ehpe""",
    "visible": "visible",
    "outlier": "manuallymarkedoutlier algorithmmarkedoutlier importmarkedoutlier",
    "valid": "manuallymarkedvalid",
    "junk": "junkstatus junk isjunk outlier isoutlier invalid exclude excluded badfix",
    "sound": "valid isvalid validfix",
    "argos_class": """lc argoslc locationclass argoslocationclass argosclass locclass
        locationquality locquality quality class fix""",
    "argos_major_m": """argosmajorm argossemimajor semimajor semimajoraxis errorsemimajoraxis smaj
        smajor semimajorm semimajorkm errorsemimajor""",
    "argos_minor_m": """argosminorm argossemiminor semiminor semiminoraxis errorsemiminoraxis smin
        sminor semiminorm semiminorkm errorsemiminor""",
    "argos_orientation_deg": """argosorientationdeg argosorientation errorellipseorientation
        ellipseorientation eor orientation""",
    "attempt": "gpsfixattempt nogpstimeout nogpsdiving",
    "predeployment": "predeploymentdata predeployment",
    "error": "error",
    "fix_status": "gpsfixattempt fixstatus fixtype fix gpsstatus",
    "sensor": "sensortype sensortypeid datatype",
    "station": """station stationid stationname stationcode cameratrapstation camerastation
        estacion estacao cameraid camera cameraname camid cam trapid trapname detector locid trap
        locationid placename locationname deploymentlocationid location siteid site sitename sitio
        standort""",
    "device": "cameraid camera cameraname camid cam",
    "place": "locationid placename locationname",
    "deployment": "deploymentid deployment",
    "image_set": "imagesetid",
    "view": "imagefov fieldofview fov",
    "condition": "camerafunctioning camerafailuredetails camerastatus cameracondition",
    "occasion": "occasion so samplingoccasion occ week yearweek weekno",
    "session": "session sessionid sessionname primaryperiod",
    "total": """trapdays trapnights cameradays cameranights camdays ctdays effortdays daysactive
        activedays daysworked daysoperational operationaldays daysdeployed nightsactive ndays
        nnights totaldays numberofdays days nights effort""",
    "count": """count individualcount numberofobjects numberofanimals numberofindividuals groupsize
        totalindividuals nindividuals individuals numanimals abundance number n""",
    "trigger": "capturemethod triggermode imagetriggermode triggertype trigger capturemode",
    "folder": "relativepath",
    "start": """deploymentstart start startdatetime startdate setupdate setup setupdatetime
        datesetup deploymentdate deploydate datedeployed deployed dateset setdate installed
        installdate installationdate datestart begin begindate from datefrom starttime
        datebegin dateplaced dateinstalled fechainstalacion deployondate deployontimestamp
        deployon""",
    "end": """deploymentend end enddatetime enddate retrievaldate retrieval retrievaldatetime
        dateretrieved retrieved pickupdate removed removaldate dateremoved collectiondate
        dateend stop stopdate to dateto endtime datecollected datepulled pulldate fecharetiro
        deployoffdate deployofftimestamp deployoff""",
    "start_time": """starttime setuptime timestart deploymenttime timesetup deploytime
        timedeployed timeset settime installtime installationtime timeinstalled begintime
        timefrom""",
    "end_time": """endtime retrievaltime timeend stoptime timeretrieved pickuptime removaltime
        timeremoved collectiontime timeto""",
    "switch": "indicator",
    "event": "eventid sequenceid",
    "level": "observationlevel",
    "observation": "observationtype phototype",
    "media": "mediaid",
    "method": "classificationmethod",
    "probability": "classificationprobability classificationconfidence",
    "blank": "isblank",
    "empty": "blank empty isempty",
    "set_up": "camerasetup",
    "deleted": "deleteflag",
    "clock_fault": "timestampissues",
    "blurred": "fuzzed",
    "uncertainty": "coordinateuncertainty coordinateuncertaintyinmeters",
    "precision": "coordinateprecision",
    "rank": "genus family order class",
}
ALIASES = {role: tuple(names.split()) for role, names in _NAMES.items()}
KNOWN = frozenset(name for names in ALIASES.values() for name in names)

# The roles that a user may give to a column.
ROLES = (
    *("individual", "species", "station", "type", "time", "date"),
    *("x", "y", "lon", "lat", "start", "end", "hdop", "accuracy"),
    *("argos_class", "junk", "deployment", "condition", "image_set", "view", "method"),
    *("occasion", "utm_zone", "session", "total", "count", "tag"),
    *("argos_major_m", "argos_minor_m", "argos_orientation_deg"),
)

# Roles whose columns stay with their rows, such as those that say which rows to keep.
FLAG_ROLES = [
    "visible",
    "outlier",
    "valid",
    "junk",
    "sound",
    "argos_class",
    "predeployment",
    "blank",
    "empty",
    "set_up",
    "deleted",
    "clock_fault",
    "blurred",
    "condition",
    "image_set",
    "view",
    "method",
    "argos_major_m",
    "argos_minor_m",
    "argos_orientation_deg",
    "session",
    "trigger",
    "count",
    "total",
]

# A format is recognised by any one of its sets of columns.
_FORMATS = {
    "Movebank": (
        "locationlong",
        "individuallocalidentifier",
        "locationl",
        "indident",
        "tagid deployondate",
    ),
    "Vectronic": ("collarid fixtype", "idcollar acquisitiontime"),
    "Lotek": ("deviceid fixstatus", "deviceid recdatetime"),
    "Telonics": ("acquisitiontime gpslatitude",),
    "ATS": ("collarserialnumber julianday",),
    "Wildlife Computers": ("deployid ptt instr", "locnumber hauledout"),
    "EarthRanger": ("groupbycol fixtime",),
    "Ecotone": ("loggerid searchingtime",),
    "Ornitela": ("deviceid datatype satcount",),
    "Camtrap DP": (
        "deploymentid observationtype",
        "deploymentid deploymentstart",
        "deploymentid locationid setupby",
    ),
    "Wildlife Insights": (
        "deploymentid placename",
        "deploymentid genus commonname",
        "deploymentid isblank",
    ),
    "camtrapR": ("datetimeoriginal", "setupdate retrievaldate"),
    "Timelapse": ("relativepath file",),
    "WildTrax": ("imagesetid imagedatetime",),
}
# Time columns that a format defines as UTC without saying so in the file.
UTC_COLUMNS = {
    ("Movebank", "timestamp"),
    ("Vectronic", "acquisitiontime"),
    ("GPX", "time"),
    ("GPX routes", "time"),
}

# Units in brackets, and the type and width that dBase puts after a name.
ASIDES = re.compile(r"\[.*?\]|\(.*?\)|,[CNDLF](,\d+){0,2}$")
_ZONE_WORD = re.compile(r"^(utc|gmt|lmt|local)|(utc|gmt|lmt|local)$")


def squash(text: str) -> str:
    """Reduce text to its lower-case letters and digits."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


@lru_cache(maxsize=4096)
def key_of(name: str) -> str:
    """Reduce a column's name to what matters: no case, punctuation, unit or time zone.

    Examples
    --------
    >>> key_of("location.long"), key_of("Latitude [°]"), key_of("UTC_Date")
    ('locationlong', 'latitude', 'date')
    """
    key = squash(ASIDES.sub("", name))
    if key in KNOWN:
        return key
    bare = _ZONE_WORD.sub("", key) or "time" * bool(key)
    if bare in KNOWN:
        return bare
    # What is left of a degree sign that passed through the wrong code page, or through R.
    letters = "".join(filter(str.isascii, key))
    return letters if letters in ("latitude", "longitude") else key


def format_of(names: list[str]) -> str | None:
    """Name the program or standard whose columns these are."""
    keys = {key_of(name) for name in names}
    fitting = (
        name for name, marks in _FORMATS.items() if any(keys >= set(mark.split()) for mark in marks)
    )
    return next(fitting, None)
