"""The words of headings and labels, by meaning. They are lower case with no accents; `*` stands for more letters."""

# Expressions that mean something other than their words, and the one word that each is read as.
PHRASES = {
    r"off peak|heures creuses": "offpeak",
    r"on peak|heures pleines": "peak",
    r"mid peak|part peak": "shoulder",
    r"feed in|fed in|(exported )?to (the )?grid|grid out|\bas kwh|active e?nergy exported": "export",
    r"kwh rec$|^rec kwh|(?:(?<=kwh )|(?<=energy )|(?<=power ))out": "export",
    r"from (the )?grid|grid in|\bae kwh|kwh (in|del)$|^del kwh": "import",
    r"^(grid|netz)(?=( power)?( kwh)?$)": "net",
    r"kwh k ?varh?": "kwh",
    r"^er[ci]?$": "reactive",
    r"measurement quantity|con gen": "channel",
    r"meter constant|(ct|transformer) ratio|scal\w+ factor": "multiplier",
    r"punktu? poboru( energii)?|merilno mesto|odberne misto": "pod",
    r"settlement point(?! price)|point of connection": "node",
    r"^du(?= date)|^de(?= heure)": "start",
    r"^au(?= date)|^a(?= heure)": "end",
    r"self consum\w+|own use": "selfconsumption",
    r"controlled load": "controlled",
    r"day ahead": "dayahead",
    r"intra day|\bida ?[123]": "intraday",
    r"(register|meter|cumulative) (index|total|state|count)|register (read|reading|value)|running total": "cumulative",
    r"per half hour|half hourly|per hour|per interval": "",
    r"(metering|measuring|measurement|supply|service|usage|connection|delivery) point|point de livraison": "pod",
    r"time zone|utc offset": "timezone",
    r"no data|geen (data|gegevens)|keine daten|not available": "missing",
    r"^(no consumption|geen verbruik|kein verbrauch|(pas de|aucune) consommation)$": "idle",
    r"not (measured|actual|real)|non actual|nicht gemessen": "estimated",
    r"power factor|exchange rate|standing charge|max\w* demand|peak demand|peak power": "other",
    r"last (changed|updated)": "timestamp",
    r"bidding zone|price area|map code": "area",
    r"half hour|hour ending": "hour",
    r"interval length": "duration",
    r"payment method": "area",
}

WORDS = {
    # When
    "time": """time times timestamp tstp ts datetime dt date dates day hour hours hr period interval slot epoch unix mtu
        settlementdate *datum *zeit *zeitpunkt zeit* tag stunde *tijd tijdstip uur periode heure horodat* jour fecha
        hora periodo intervalo data dataora ora giorno orario dia dato tid *tidspunkt tidpunkt tidsstempel timme
        klokkeslett klockslag *aika paiva* tunti czas godzina cas intervall *aeg idopont idobelyeg""",
    "start": """start starts starting begin beginning from von ab beginn* anfang* start* van vanaf debut inicio desde
        inizio dalle fra fran alku* od poczatek algus* *starttime startdate""",
    "end": """end ends ending until till to bis ende endzeit* enddatum *endtime enddate tot eind* fin final hasta fim
        fine alle til slut* slutt* loppu* do koniec stop""",
    "clerical": """revision revised updated update created modified published publication received inserted ingested
        loaded download* exported generated billing invoice geldig aktualisiert erstellt* intraday lastchanged
        registrering*""",
    "ordinal": "hour hr he period sp interval slot stunde uur heure hora periodo ora timme tunti godzina periode",
    "hour": "hour hr he stunde uur heure hora ora timme tunti godzina",
    "duration": "duration resolution resolutioncode length step pas dauer auflosung resoluutio opplosning granularity",
    "zone": "timezone tz offset zeitzone",
    # Whose, from the surest kind of id to the least sure
    "customer": "customer customerid client cliente kunde kundennummer klant klantnummer kund asiakas consumer",
    "point": """pod mpan mprn nmi ean cups prm pdl esiid esi icp gsrn cpe ppe malo melo zahlpunkt* zaehlpunkt*
        marktlokation* messlokation* messpunkt* malepunkt* maalepunkt* meteringpoint* mittauspiste* kayttopaik*
        anlaggning* aansluiting""",
    "meter": """meter meterid serial zahler zaehler zahlernummer zaehlernummer meternummer compteur contador contatore
        matricola maler malernummer matare mittari licznik household house home building site premise premises account
        device sensor entity statistic tenant user apartment contract contrat contrato""",
    "id": "id ids identifier identifiant code number no nr num nummer numero tunnus ref reference key uuid",
    "name": "name naam nom nombre nome navn namn nimi",
    # What
    "value": """value values val reading readings read amount quantity qty volume volum energy energie* energia energi
        power load demand state *wert *werte *menge waarde valeur valor valore quantita cantidad verdi varde vaerdi
        maengde mengde maara kvantitet wartosc *leistung vermogen puissance potencia potenza effekt teho lastgang
        electricity electric strom column energii energija""",
    "power": "power demand *leistung vermogen puissance potencia potenza effekt teho moc",
    "import": """import imports imported importado importada offtake delivered purchased *bezug afname levering geleverd
        soutirage soutiree prelievo prelevata prelevato uttag uttak pobor pobrana odber osto forward inflow bezogen
        prelevement vetelezes prejeta buy""",
    "consumption": """consumption consumed usage use used *verbrauch* verbruik* *verbruik consommation conso consumo
        consumi consumida forbruk forbrug *forbrukning kulutus zuzycie spotreba tarbimine fogyasztas consum poraba""",
    "export": """export exports exported exportado exportada exportacion injection injected injectee injectie received
        returned surplus sold feedin *einspeis* *uberschuss teruglever* teruggeleverd vertido vertida excedent*
        immissione immessa immesso injecao inmatning innmating oddana oddanie dodavka myynti eksport return reverse
        outflow backfeed sell eingespeist rucklieferung ruckspeisung injetada injectada betaplalas""",
    "generation": """generation generated production produced solar pv *erzeugung produktion productie opwek* generacion
        generada produccion produzione prodotta producao produksjon tuotanto produkcja vyroba tootmine termeles
        proizvodnja""",
    "net": "net netto netted balance saldo netotettu",
    "cumulative": "cumulative accumulated index counter *zahlerstand *zaehlerstand *meterstand tellerstand malerstand",
    "tariff": """day night peak offpeak shoulder controlled general high low normal ht nt hp hc t1 t2 t3 t4 tag nacht
        dag dal piek jour nuit hochtarif niedertarif punta llano valle""",
    "total": """total totals sum subtotal summe gesamt* totaal totale totales totaux somme suma somma summa totalt
        yhteensa razem average mean mittelwert durchschnitt""",
    "price": """price prices rate rrp lmp lbmp spot spotprice marketprice dayahead *preis *preise *prijs prix precio
        prezzo preco *pris *hinta cena pun tariff""",
    "fee": "fee fees tax taxes levy surcharge markup *entgelt* steuer* belasting nettleie losses congestion",
    "multiplier": "multiplier multiplicator multiplikator wandlerfaktor",
    "other": """other cost costs charge charges kosten cout coste costo kostnad temp temperatur* lampotila humidity
        voltage spannung current frequency reactive reactiva reactief reattiva blind* inductief capacitief apparent
        kvarh varh mvarh kvar kvah kva va vah var bierna mj gj gas gaz water m3 therms co2 carbon emissions capacity
        postcode zip selfconsumption eigenverbrauch eigendeckung autoconsum* autocons autoconsom* restnetzbezug year
        month week weekday jahr monat latitude longitude lat lon max min maximum minimum forecast unnamed""",
    # Columns that describe the value beside them
    "unit": "unit units uom einheit masseinheit eenheid unite unidad unita unidade enhet enhed yksikko* jednostka",
    "currency": "currency wahrung valuta devise moneda",
    "channel": "channel register registre obis suffix stream category kanal kanaal canal zahlwerk",
    "direction": "direction flow *richtung richting sens sentido retning riktning",
    "type": "type typ rodzaj tyyppi tipo kind art commodity fuel grandeur metier physique malepunktstype",
    "quality": """quality status flag flags qualitat kwaliteit validatiestatus qualite nature statut calidad metodo
        qualita stato estado kvalitet laatu ersatzwert*""",
    "remark": "note notes comment comments remark remarks bemerkung opmerking",
    "area": "area country geoname region regionid zone bzn node location gebiet",
    "sequence": "sequence auction",
    "intraday": "intraday intraday* intradiari* infragiornalier* infrajournalier*",
    "preliminary": "preliminary provisional vorlaufig vorlaufig* voorlopig provisoire preliminar* forelopig*",
    "quarter": "interval quarter qh viertelstunde kwartier quart cuarto quarto kvart kwadrans",
    # What a quality column says
    "estimated": """estimate estimated estimation substitute substituted interpolated calculated provisional derived
        geschatzt ersatzwert* interpoliert berechnet vorlaufig geschat voorlopig estime estimee reconstitue estimado
        estimada stimato stimata estimert estimeret beregnet beraknad uppskattad arvioitu szacowany""",
    "actual": "actual real reelle measured valid validated val gemessen* malt uitgelezen",
    "missing": "missing invalid null fehlt fehlend ontbrekend manquant puuttuu puuttuva mangler saknas",
    "filler": """is the of in per and de du des la le en der active actief actif attiva activa czynna wirk* metered grid
        local utc gmt avg moyenne row kwh obtencion hh entry""",
}

# Whole headings, as they are written, of columns that each hold one part of a time.
TIME_PARTS = {
    "year": ("year", "jahr", "jaar", "année", "año", "anno", "ano", "år", "vuosi", "rok"),
    "month": ("month", "monat", "maand", "mois", "mes", "mese", "mês", "måned", "månad", "kuukausi", "miesiąc"),
    "day": ("day", "tag", "dag", "jour", "día", "dia", "giorno", "päivä", "dzień"),
    "hour": ("hour", "stunde", "uur", "heure", "hora", "ora", "timme", "tunti", "godzina"),
    "minute": ("minute", "minuut", "minuto", "minutt", "minut", "minuutti", "minuta"),
}

# Whole labels in a column of channels. A meter's channel is named from the network's side in Australia.
CHANNEL_CODES = {
    r"e[1-9]|gc|cl[12]?|(?:1-\d+:)?1\.(?:8|9|29)\.[1-9].*": "import tariff",
    r"[ap]\+|\+[ap]|ai|e17|(?:1-\d+:)?1\.(?:8|9|29)\.0.*": "import",
    r"b[1-9]|(?:1-\d+:)?2\.(?:8|9|29)\.[1-9].*": "export tariff",
    r"[ap]-|-[ap]|a[es]|e18|(?:1-\d+:)?2\.(?:8|9|29)\.0.*": "export",
    r"gg": "generation",
    r"[kq][1-9]|r[ie]|r[ic]?[+-]|[+-]r|(?:1-\d+:)?[3-8]\.(?:8|9|29)\.\d.*": "other",
}
# These are plain enough to be trusted in a column of types as well.
TYPE_CODES = {"cons": "import", "prod": "export", "e17": "import", "e18": "export"}
OTHER_UNITS = frozenset({"v", "kv", "a", "hz"})
ESTIMATED_CODES = r"e|s|f|est|[efs]\d\d|l2|l3|a03|a05"
YES = r"1|true|yes|y|x|ja|oui|si"
