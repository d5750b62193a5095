<ValidatedMeteredData_16 xmlns="http://www.strom.ch"><InstanceDocument><Creation>2025-01-16T08:00:00Z</Creation><Status>9</Status></InstanceDocument>
<MeteringData><Interval><StartDateTime>2025-01-14T23:00:00Z</StartDateTime><EndDateTime>2025-01-15T00:00:00Z</EndDateTime></Interval>
<Resolution><Resolution>15</Resolution><Unit>MIN</Unit></Resolution>
<ConsumptionMeteringPoint><VSENationalID>A</VSENationalID></ConsumptionMeteringPoint>
<Product><ID><ebIXCode>8716867000030</ebIXCode></ID><MeasureUnit>KWH</MeasureUnit></Product>
<Observation><Position><Sequence>1</Sequence></Position><Volume>1</Volume></Observation>
<Observation><Position><Sequence>2</Sequence></Position><Volume>2</Volume></Observation>
<Observation><Position><Sequence>3</Sequence></Position><Volume>3</Volume></Observation>
<Observation><Position><Sequence>4</Sequence></Position><Volume>4</Volume></Observation>
</MeteringData></ValidatedMeteredData_16>
