"""What ERP systems call our fields, in English, German, French, Spanish and Italian."""

import re
import unicodedata

_SUFFIXED = ("{} no", "{} nr", "{} num", "{} number", "{} id", "{} code", "{}nummer", "{}snummer", "{}snr")
_PREFIXED = ("n {}", "no {}", "num {}", "numero {}", "code {}", "codigo {}", "cod {}", "codice {}")
_SMALL_WORDS = re.compile(r"\b(?:de|del|di|du|la)\b(?=\W+\w)|\b[dl]['\u2019]")


def _listed(names: str) -> list[str]:
    return names.split(",")


def _numbered(names: str) -> list[str]:
    """Return each name alone, and with the words that make it a number or code, as in `order no`."""
    return [form.format(name) for name in _listed(names) for form in ("{}", *_SUFFIXED, *_PREFIXED)]


ORDER = _numbered(
    "order,work order,works order,wo,production order,prod order,manufacturing order,mo,shop order,job,job order,"
    "auftrag,fertigungsauftrag,produktionsauftrag,fa,ordre,ordre de fabrication,of,"
    "orden,orden de trabajo,orden de producción,orden de fabricación,"
    "ordine,ordine di lavoro,ordine di produzione,odl,odp,commessa"
)
PRODUCT = [
    *_numbered("product,item,part,material,article,sku,artikel,teil,produkt,produit,artículo,producto"),
    *_numbered("articolo,prodotto,materiale"),
    *("production item", "item to manufacture", "teilenummer", "sachnummer"),
]
QUANTITY = _listed(
    "qty,order qty,order quantity,ordered qty,qty ordered,quantity ordered,planned qty,planned quantity,"
    "target qty,target quantity,total qty,total quantity,total order quantity,required qty,required quantity,"
    "open qty,open quantity,remaining qty,remaining quantity,prod qty,production quantity,job qty,wo qty,"
    "qty to make,qty to produce,quantity to produce,qty to manufacture,pieces,pcs,lot size,"
    "menge,auftragsmenge,sollmenge,gesamtmenge,restmenge,stückzahl,stück,anzahl,losgröße,"
    "quantité,qté,quantité à produire,cantidad,cant,piezas,unidades,quantità,qtà,pezzi"
)
DUE = _listed(
    "delivery date,delivery,delivery time,date due,due by,due on,due at,required date,date required,required by,"
    "req date,requested date,requested delivery date,expected delivery date,need date,need by,need by date,"
    "needed by,promise date,promised date,ship date,ship by,finish date,basic finish date,"
    "liefertermin,lieferdatum,termin,endtermin,eckendtermin,fälligkeit,fälligkeitsdatum,fällig,fällig am,"
    "date de livraison,livraison,échéance,date d'échéance,date limite,date de besoin,"
    "fecha de entrega,entrega,fecha límite,vencimiento,fecha de vencimiento,"
    "data di consegna,consegna,scadenza,data di scadenza"
)
RELEASE = _listed(
    "earliest start,earliest start date,available from,not before,freigabe,freigabedatum,freigabetermin,"
    "frühester start,date de lancement,fecha de lanzamiento,fecha de liberación,data di rilascio"
)
START = _listed(
    "start date,starting date,basic start date,starttermin,startdatum,eckstarttermin,beginn,"
    "date de début,début,fecha de inicio,inicio,data di inizio,inizio"
)
END = _listed("end date,ending date,enddatum,ende,date de fin,fin,fecha de fin,data di fine,fine")
PRIORITY = _listed("priorität,priorité,prioridad,priorità")
DESCRIPTION = _listed("bezeichnung,beschreibung,désignation,descripción,descrizione")
STATUS = _listed(
    "order status,wo status,work order status,job status,operation status,system status,state,"
    "auftragsstatus,systemstatus,zustand,statut,état,estado,stato"
)
OPERATION = [
    *_numbered(
        "operation,op,oper,step,routing step,vorgang,arbeitsgang,arbeitsschritt,étape,operación,operazione,fase"
    ),
    *("op seq", "oper seq", "operation seq", "operation sequence", "operation name"),
]
WAIT = _listed(
    "wait time,waiting time,wait after,wartezeit,liegezeit,attente,temps d'attente,espera,tiempo de espera,"
    "attesa,tempo di attesa"
)
MACHINE = _numbered(
    "machine,work center,work centre,workstation,resource,maschine,arbeitsplatz,poste de travail,poste de charge,"
    "máquina,centro de trabajo,macchina,centro di lavoro"
)
PROCESSING_TIME = _listed(
    "run time,cycle time,unit time,time per piece,time per unit,stückzeit,bearbeitungszeit,zykluszeit,"
    "temps unitaire,temps de cycle,tiempo unitario,tiempo de ciclo,tempo unitario,tempo di ciclo"
)
PRODUCED = _listed(
    "good,good pieces,good qty,good quantity,produced qty,qty produced,quantity produced,yield,gutmenge,"
    "quantité produite,cantidad producida,quantità prodotta"
)


def without_accents(text: str) -> str:
    """Return the text in lower case, with its accents removed."""
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


def folded(text: str) -> str:
    """Return a key under which `Stückzahl` equals `STUECKZAHL`, and `Date de livraison` equals `date_livraison`."""
    letters = "".join(filter(str.isalnum, _SMALL_WORDS.sub("", without_accents(text.replace("_", " ")))))
    return re.sub("(?<=[aou])e", "", letters)
